"""The kinds of column that output tables have."""

import sys
from dataclasses import replace

from vmi_pipeline.tables.columns import Blank, Column, Kind
from vmi_pipeline.tables.input_columns import PRODUCT, ahead

FINITE = sys.float_info.max


def text(name: str, meaning: str, *choices: str) -> Column:
    return Column(name, Kind.TEXT, meaning, choices=choices)


def whole(name: str, meaning: str, least: int = 0) -> Column:
    return Column(name, Kind.WHOLE, meaning, least=least, most=2**62)


def quantity(meaning: str) -> Column:
    """Rows with none are left out."""
    return whole("quantity", meaning, least=1)


def number(name: str, meaning: str, least: float = 0, most: float = FINITE) -> Column:
    return Column(name, Kind.NUMBER, meaning, least=least, most=most)


def or_null(column: Column) -> Column:
    return replace(column, blank=Blank.NULL)


def with_horizon(column: Column) -> Column:
    return ahead(or_null(column))


def date(name: str, meaning: str) -> Column:
    return Column(name, Kind.DATE, meaning)


SITE = (
    text("site_type", "warehouse or retailer.", "warehouse", "retailer"),
    text("site", "The warehouse or store."),
    PRODUCT,
)
ARRIVAL = date("arrival", "The day on which it arrives.")
BATCH = or_null(text("batch", "Its batch code, if it has one."))
LOT = (or_null(date("use_by", "Its last day; null if it keeps, or is not dated yet.")), BATCH)
