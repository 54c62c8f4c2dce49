"""The input tables that a forecast is made from."""

from dataclasses import replace

import polars as pl

from vmi_pipeline.tables.columns import Blank, Column, Kind, Rule, Table
from vmi_pipeline.tables.input_columns import PERIOD, PRODUCT, RETAILER, identifier, label

# Past sales and events may be of stores and products that have left the network.
_ANY_RETAILER, _ANY_PRODUCT = (replace(own, refers_to=None) for own in (RETAILER, PRODUCT))


def like(noun: str) -> Column:
    meaning = f"For a new {noun}, the one whose sales it borrows until it has its own."
    return Column(
        "like", Kind.TEXT, meaning, blank=Blank.NULL, needs_horizon=True, is_planned=False
    )


def _or_all(*columns: Column) -> tuple[Column, ...]:
    return tuple(replace(own, blank=Blank.ALL) for own in columns)


def _span(first: Column, last: str) -> tuple[Column, Column]:
    return first, Column(last, Kind.DATE, "The last one.", blank=Blank.AS_FIRST)


def _in_order(first: str, last: str) -> Rule:
    return Rule(pl.col(first) <= pl.col(last), last, f"is before {first}", "Swap the two.")


_TABLES = (
    Table(
        "sales",
        "What one store sold of one product in one day or week. Rows with the same key add up.",
        (PERIOD, _ANY_RETAILER, _ANY_PRODUCT),
        (
            Column(
                "quantity", Kind.NUMBER, "Negative for a return.", "units", least=-1e15, most=1e15
            ),
            Column("sold_out", Kind.FLAG, "The shelf ran empty.", blank=Blank.NO),
            Column(
                "price",
                Kind.NUMBER,
                "What a unit sold for. Negative for a refund.",
                "money per unit",
                Blank.NULL,
            ),
        ),
        folded=(
            Column("refund", Kind.FLAG, "The row is a refund, whatever its sign.", blank=Blank.NO),
        ),
        may_repeat=True,
        is_long=True,
    ),
    Table(
        "events",
        "One promotion, holiday or the like, past or future. Those of one name have one effect.",
        (
            identifier("event", "Its name."),
            *_span(Column("date", Kind.DATE, "The first day."), "last_date"),
            *_or_all(_ANY_RETAILER, _ANY_PRODUCT),
        ),
        (
            Column("value", Kind.NUMBER, "Its strength, such as a discount.", "", Blank.ONE, -1e9),
            Column(
                "factor",
                Kind.NUMBER,
                "What it will multiply sales by.",
                "",
                Blank.LEARNED,
                most=1000,
            ),
        ),
        rules=(_in_order("date", "last_date"),),
        may_repeat=True,
    ),
    Table(
        "forecast_overrides",
        "One correction to the product's own forecast.",
        (
            *_span(replace(PERIOD, meaning="The first period."), "last_period"),
            *_or_all(_ANY_RETAILER, _ANY_PRODUCT),
        ),
        (
            Column(
                "quantity",
                Kind.NUMBER,
                "The forecast for each of these stores, products and periods.",
                "units",
                Blank.NULL,
                most=1e8,
            ),
            Column("factor", Kind.NUMBER, "Multiplies the forecast.", "", Blank.NULL, most=1000),
            label("note", "Why."),
        ),
        rules=(
            _in_order("period", "last_period"),
            Rule(
                pl.col("quantity").is_null() != pl.col("factor").is_null(),
                "quantity",
                "must be given if factor is blank, and only then",
                "Give one of the two.",
            ),
        ),
    ),
)
SALES_TABLES = {own.name: replace(own, optional=True, needs_horizon=True) for own in _TABLES}
