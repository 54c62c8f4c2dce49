"""Checks of a whole output folder, by reading its files as a user would."""

import datetime as dt
import re
from itertools import pairwise

import openpyxl
import polars as pl

from tests.folders import assert_database_matches_parquet, query
from vmi_pipeline.model.common.verify import verified_costs
from vmi_pipeline.store.output import Output

LINE = ["echelon", "supplier", "customer", "product", "quantity"]


def published(root):
    folders = sorted((root / "parquet").glob("period=*"))
    return [dt.date.fromisoformat(own.name.removeprefix("period=")) for own in folders]


def table(root, period, name):
    return pl.read_parquet(root / "parquet" / f"period={period}" / f"{name}.parquet")


def assert_everything_agrees(root):
    """Each plan keeps its rules, and DuckDB, the pages, the workbooks and the papers show it."""
    periods, reports, output = published(root), root / "reports", Output(root)
    assert_database_matches_parquet(root)
    days = list(map(str, periods))
    assert (
        sorted(set(re.findall(r'href="([\d-]+)\.html"', (reports / "index.html").read_text())))
        == days
    )
    for ending in ("html", "xlsx"):
        assert sorted(path.stem for path in reports.glob(f"2*.{ending}")) == days
    assert {path.name for path in reports.glob("papers/*")} <= set(days)
    for period in periods:
        plan = output.plan(period)
        verified_costs(output.inputs_of(plan).own_tables, plan)
        orders = sorted(table(root, period, "order_plan").select(LINE).rows())
        assert plan["plan_summary"]["plan_id"].item() in (reports / f"{period}.html").read_text()
        book = openpyxl.load_workbook(reports / f"{period}.xlsx", read_only=True)
        heading, *rows = book["order_plan"].values
        book.close()
        assert sorted(tuple(row[heading.index(own)] for own in LINE) for row in rows) == orders
        if (papers := reports / "papers" / str(period)).exists():
            sent = pl.read_csv(papers / "orders.csv", schema_overrides={"quantity": pl.Int64})
            assert sorted(sent.filter(pl.col("quantity") > 0).select(LINE).rows()) == orders
    assert not list(root.rglob("*.partial*"))


def unchained(root, counted=()):
    """The periods that do not open with the last one's stock and goods on their way.

    `counted` has the period and site of each count.
    """
    found = []
    for before, period in pairwise(published(root)):
        opened = query(
            root,
            "select * exclude period from ("
            "select period, warehouse, product, use_by, quantity from opening_stock union all "
            "select period, retailer, product, use_by, quantity from opening_retailer_stock "
            "union all select period, 'to ' || customer, product, arrival, quantity "
            f"from open_orders) where period = '{period}'",
        )
        closed = table(root, before, "stock_plan").select("site", "product", "use_by", "quantity")
        moving = table(root, before, "in_transit").select(
            "to " + pl.col("customer"), "product", "arrival", "quantity"
        )
        differing = set(opened) ^ {*closed.rows(), *moving.rows()}
        found += [period] * any((str(period), row[0]) not in counted for row in differing)
    return found
