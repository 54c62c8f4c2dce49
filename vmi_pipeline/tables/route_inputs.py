"""The input tables and columns of delivery routes."""

import polars as pl

from vmi_pipeline.tables.columns import Blank, Column, Kind, Rule, Table
from vmi_pipeline.tables.input_columns import (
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


def _within_a_day(first: str, last: str) -> Rule:
    return Rule(
        pl.col(first) <= pl.col(last),
        last,
        f"is before {first}, and hours cannot pass midnight",
        "Keep the part before or after midnight. Write the end of the day as 24:00.",
    )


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
            _clock("receives_from", "The earliest that unloading may start."),
            _clock("receives_until", "The latest that unloading may start."),
            Column(
                "service_minutes",
                Kind.NUMBER,
                "How long a stop takes.",
                "minutes",
                Blank.ZERO,
                most=1440,
            ),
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
RECEIVING_HOURS = _within_a_day("receives_from", "receives_until")

ROUTE_TABLES = (
    Table(
        "vehicle_types",
        "One kind of vehicle at a warehouse. A warehouse that has any delivers by routes.",
        (WAREHOUSE, identifier("vehicle_type", "Its name, such as Van."), VALID_FROM),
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
            limit("max_hours", Kind.NUMBER, "Its longest route, waiting included.", "hours"),
        ),
        optional=True,
        rules=(_within_a_day("earliest_start", "latest_end"),),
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
)
TIMES_OF_DAY = {
    column.name
    for column in (*RETAILER_ROUTING, *ROUTE_TABLES[0].values)
    if column.kind is Kind.CLOCK
}
