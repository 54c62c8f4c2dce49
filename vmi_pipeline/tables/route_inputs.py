"""The input tables and columns of delivery routes."""

from dataclasses import replace

import polars as pl

from vmi_pipeline.tables.columns import Blank, Column, Kind, Rule, Table
from vmi_pipeline.tables.input_columns import (
    RETAILER,
    VALID_FROM,
    WAREHOUSE,
    cost,
    identifier,
    limit,
    routed,
)

# The columns of a warehouse that the settings under [routes] fill where they are blank.
ROAD_SETTINGS = ("detour", "speed_kmh")


def _clock(name: str, meaning: str) -> Column:
    return Column(name, Kind.CLOCK, meaning, blank=Blank.NO_LIMIT)


def _degrees(name: str, meaning: str, most: float) -> Column:
    return Column(name, Kind.NUMBER, meaning, "degrees", Blank.IN_DISTANCES, -most, most)


def _minutes(name: str, meaning: str, blank: Blank) -> Column:
    return Column(name, Kind.NUMBER, meaning, "minutes", blank, most=1440)


def _together(given: str, needed: str) -> Rule:
    return Rule(
        pl.col(given).is_null() | pl.col(needed).is_not_null(),
        needed,
        f"is blank, and {given} is not",
        "A break needs both, such as break_after_hours 4.5 and break_minutes 45.",
    )


_WITHIN_A_DAY = Rule(
    pl.col("earliest_start") <= pl.col("latest_end"),
    "latest_end",
    "is before earliest_start, and a shift cannot pass midnight",
    "Write the end of the day as 24:00, or leave it blank for a return in the night.",
)
_HOURS = (
    _clock("receives_from", "The earliest that unloading may start."),
    _clock("receives_until", "The latest that it may. Hours may pass midnight."),
)
_DAYS = Column("days", Kind.WEEKDAYS, "Its weekdays, such as Mon-Fri.", blank=Blank.ANY_DAY)
_VEHICLE_TYPE = identifier("vehicle_type", "Its name, such as Van.")


_PLACE = (
    _degrees("latitude", "North of the equator; south is negative.", 90),
    _degrees("longitude", "East of Greenwich; west is negative.", 180),
)
WAREHOUSE_ROUTING = tuple(
    map(
        routed,
        (
            *_PLACE,
            Column(
                "detour",
                Kind.NUMBER,
                "A road's length over the straight line's, for its legs that distances lacks.",
                "factor",
                Blank.SETTING,
                least=1,
                most=100,
            ),
            Column(
                "speed_kmh",
                Kind.NUMBER,
                "The speed on its legs that have no minutes.",
                "km/h",
                Blank.SETTING,
                least=0.1,
                most=1000,
            ),
        ),
    )
)
RETAILER_ROUTING = tuple(
    map(
        routed,
        (
            *_PLACE,
            *_HOURS,
            _minutes("service_minutes", "How long a stop takes.", Blank.ZERO),
            limit("max_vehicle_kg", Kind.NUMBER, "The largest capacity_kg that may call.", "kg"),
            limit(
                "max_deliveries",
                Kind.WHOLE,
                "The most stops in a period from one warehouse.",
                "stops",
            ),
        ),
    )
)

ROUTE_TABLES = (
    Table(
        "vehicle_types",
        "One kind of vehicle at a warehouse. A warehouse that has any delivers by routes.",
        (WAREHOUSE, _VEHICLE_TYPE, VALID_FROM),
        (
            limit("vehicles", Kind.WHOLE, "How many can go out in a period.", "vehicles"),
            Column("capacity_kg", Kind.NUMBER, "What one carries.", "kg", least=0.001),
            Column(
                "capacity_m3", Kind.NUMBER, "The room in one.", "m³", Blank.NO_LIMIT, least=1e-6
            ),
            cost("fixed_cost", "The cost of sending one out.", "money", Blank.ZERO),
            cost("cost_per_km", "The cost of driving.", "money per km", Blank.ZERO),
            cost("cost_per_hour", "From departure to return.", "money per hour", Blank.ZERO),
            _clock("earliest_start", "When it may leave."),
            _clock("latest_end", "When it must be back."),
            limit("max_hours", Kind.NUMBER, "Its longest day, waiting included.", "hours"),
            _minutes("reload_minutes", "The least time between two routes.", Blank.ONE_ROUTE),
            Column(
                "break_after_hours",
                Kind.NUMBER,
                "The longest work without a break.",
                "hours",
                Blank.NO_LIMIT,
                least=0.01,
                most=24,
            ),
            _minutes("break_minutes", "The length of a break. It is paid.", Blank.NULL),
            limit("max_km", Kind.NUMBER, "The most that one drives in a day.", "km"),
        ),
        optional=True,
        rules=(
            _WITHIN_A_DAY,
            _together("break_minutes", "break_after_hours"),
            _together("break_after_hours", "break_minutes"),
        ),
        needs_horizon=True,
    ),
    Table(
        "distances",
        "One leg by road. It serves both ways, unless the way back has a row of its own.",
        (
            identifier("origin", "The warehouse or store that it leaves."),
            identifier("destination", "The warehouse or store that it reaches."),
            VALID_FROM,
        ),
        (
            Column("km", Kind.NUMBER, "Its length.", "km", most=1e6),
            Column("minutes", Kind.NUMBER, "The time to drive it.", "minutes", Blank.AT_SPEED),
        ),
        optional=True,
        needs_horizon=True,
    ),
    Table(
        "receiving_hours",
        "One span in which a store receives, in the place of its hours in retailers.",
        (RETAILER, _DAYS, replace(_HOURS[0], blank=Blank.REFUSED), VALID_FROM),
        (replace(_HOURS[1], blank=Blank.REFUSED),),
        optional=True,
        needs_horizon=True,
    ),
    Table(
        "rounds",
        "One store of a round. On its days, a round's routes serve all its stores and no others.",
        (WAREHOUSE, identifier("round", "Its name, such as North."), RETAILER, _DAYS, VALID_FROM),
        (Column("position", Kind.WHOLE, "Its place in the order.", blank=Blank.ANYWHERE),),
        optional=True,
        needs_horizon=True,
    ),
    Table(
        "downtime",
        "Some vehicles that are off the road.",
        (WAREHOUSE, _VEHICLE_TYPE, Column("date", Kind.DATE, "The first day.")),
        (
            Column("last_date", Kind.DATE, "The last day.", blank=Blank.AS_FIRST),
            Column("vehicles", Kind.WHOLE, "How many.", "vehicles", Blank.ONE),
        ),
        optional=True,
        rules=(Rule(pl.col("date") <= pl.col("last_date"), "last_date", "is before date"),),
        needs_horizon=True,
        may_repeat=True,
    ),
)
# These are not read without rows in the first.
OF_VEHICLES = tuple(table.name for table in ROUTE_TABLES[1:])
TIMES_OF_DAY = {
    column.name
    for column in (*RETAILER_ROUTING, *ROUTE_TABLES[0].values)
    if column.kind is Kind.CLOCK
}
