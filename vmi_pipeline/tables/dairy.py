"""The tables of a plant's raw materials, and of standing orders."""

from dataclasses import replace

from vmi_pipeline.tables.columns import Blank, Column, Kind, Table
from vmi_pipeline.tables.input_columns import (
    MANUFACTURER,
    PERIOD,
    PRODUCT,
    RETAILER,
    VALID_FROM,
    cost,
    identifier,
    quantity,
)
from vmi_pipeline.tables.output_columns import date, number

MATERIAL = identifier("material", "The raw material, such as Raw milk.")
_PER_UNIT = "money per unit of material"


def _amount(name: str, meaning: str, most: float = 1e10) -> Column:
    return Column(name, Kind.NUMBER, meaning, "the material's unit", most=most)


_INPUTS = (
    Table(
        "recipes",
        "One material that a product is made of.",
        (PRODUCT, MATERIAL, VALID_FROM),
        (_amount("quantity", "What one unit uses.", 1e6),),
    ),
    Table(
        "manufacturer_materials",
        "One material that is limited at a plant. One with no row is unlimited there.",
        (MANUFACTURER, MATERIAL, VALID_FROM),
        (
            _amount("silo", "The most that is kept to the next period."),
            cost(
                "surplus_cost", "The loss on selling off what is not kept.", _PER_UNIT, Blank.ZERO
            ),
            cost("extra_cost", "The cost of buying what is lacking.", _PER_UNIT, Blank.NOT_BOUGHT),
        ),
    ),
    Table(
        "intake",
        "What comes in to one plant in one period. After the last row, its last week repeats.",
        (PERIOD, MANUFACTURER, MATERIAL),
        (_amount("quantity", "It comes whether or not anything is made of it."),),
    ),
    Table(
        "standing_orders",
        "Certain demand on some weekdays, on top of any other, while the customer is open.",
        (
            RETAILER,
            PRODUCT,
            Column("days", Kind.WEEKDAYS, "Its weekdays, such as Mon-Fri."),
            VALID_FROM,
        ),
        quantity("The units on each of those days."),
    ),
)
DAIRY_INPUTS = tuple(replace(table, optional=True, needs_horizon=True) for table in _INPUTS)
PRIORITY = Column(
    "priority",
    Kind.NUMBER,
    "Its lost unit counts so many times.",
    "times",
    Blank.ONE,
    least=0.01,
    most=1000,
    needs_horizon=True,
)

_BALANCE = (
    number("opening", "What was kept from the period before."),
    number("intake", "What comes in."),
    number("used", "What the period's orders are made of."),
    number("extra", "What is bought."),
    number("surplus", "What is sold off."),
    number("closing", "What is kept."),
)
MATERIAL_OUTPUTS = (
    Table(
        "material_plan",
        "One material at one plant.",
        (PERIOD, MANUFACTURER, MATERIAL),
        _BALANCE,
        needs_horizon=True,
    ),
    Table(
        "planned_materials",
        "One material at one plant, as the window foresees it for a later period.",
        (PERIOD, MANUFACTURER, MATERIAL, date("date", "The period that is foreseen.")),
        _BALANCE,
        needs_horizon=True,
    ),
)
