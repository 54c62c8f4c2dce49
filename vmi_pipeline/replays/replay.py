"""A whole replay, from the inputs to the comparison page. It writes only under OUT/replay."""

import datetime as dt
import json
from pathlib import Path

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.replays.comparison import compare
from vmi_pipeline.replays.living import live_through
from vmi_pipeline.replays.policies import ByRule, Optimized, Policy
from vmi_pipeline.report.replay import write_replay
from vmi_pipeline.settings import Settings
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.replays import service_policy


def run_replay(tables: Tables, settings: Settings, root: Path) -> tuple[Tables, Path]:
    """The comparison's tables, and its page."""
    periods = _periods(tables, settings)
    policies: dict[str, Policy] = {"optimized": Optimized(tables, settings)}
    for level in sorted(set(settings.replay.service_levels)):
        policies[service_policy(level)] = Optimized(_at_service_level(tables, level), settings)
    output = Output(root)
    output.check_format()
    # One lock for all the policies, and none on the live plans.
    with output.replay("rule").locked():
        policies = {"rule": ByRule(tables, settings, periods), **policies}
        outputs = [output.replay(name) for name in policies]
        for own, policy in zip(outputs, policies.values(), strict=True):
            own.check_format()
            own.work.mkdir(parents=True, exist_ok=True)
            live_through(periods, policy, settings, own)
        comparison, folder = compare(outputs, tables), outputs[0].root.parent
        for name, rows in comparison.items():
            files.replace_parquet(rows, folder / f"{name}.parquet")
        rule = json.loads(
            outputs[0].plan(periods[0], "plan_summary")["plan_summary"]["settings"].item()
        )
        priced = tables["products"]["shortfall_cost"].null_count() == 0
        return comparison, write_replay(folder, comparison, rule, priced)


def _periods(tables: Tables, settings: Settings) -> list[dt.date]:
    if not settings.horizon:
        raise UsageError("A replay needs the stock model. Set horizon in settings.toml.")
    actual, forecast = (
        set(tables[name]["period"].unique()) for name in ("actual_demand", "demand")
    )
    if not actual:
        raise UsageError(
            "A replay needs the table actual_demand: period, retailer, product and quantity."
        )
    between = {day for day in forecast if min(actual) < day < max(actual)}
    for lacking, table, other in (
        (actual - forecast, "demand", "actual_demand"),
        (between - actual, "actual_demand", "demand"),
    ):
        if lacking:
            raise UsageError(
                f"{table} has no row for {min(lacking)}, which is a period of {other}. "
                "Add one with a quantity of 0 if nothing was wanted."
            )
    return sorted(actual)


def _at_service_level(tables: Tables, level: float) -> Tables:
    """With every safety stock derived from this one level."""
    products = tables["products"]
    if lacking := products.filter(pl.col("safety_stock_cost").is_null())["product"].to_list():
        raise UsageError(
            f"Service levels need safety_stock_cost in products, and {lacking[0]!r} has none."
        )
    return tables | {
        "products": products.with_columns(service_level=pl.lit(level)),
        **{
            name: tables[name].with_columns(safety_stock=pl.lit(None, pl.Int64))
            for name in ("warehouse_products", "retailer_products")
        },
    }
