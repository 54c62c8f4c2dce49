"""Rounds, receiving hours and downtime that contradict other rows, or would have no effect."""

import datetime as dt

import polars as pl

from vmi_pipeline.problems import ERROR, WARNING, Problems
from vmi_pipeline.tables.columns import Tables

_LANE, _TYPE = ["warehouse", "retailer"], ["warehouse", "vehicle_type"]
_EVERY_DAY = "Mon Tue Wed Thu Fri Sat Sun"


def check_drivers(tables: Tables, problems: Problems) -> None:
    types, rounds, downtime = (tables[name] for name in ("vehicle_types", "rounds", "downtime"))
    if types.is_empty():
        return
    listed = tables["retailers"].join(tables["receiving_hours"], "retailer", "semi")
    has_hours = pl.any_horizontal(pl.col("receives_from", "receives_until").is_not_null())
    for table, rows, column, cause, fix, severity in (
        (
            "rounds",
            _in_two_places(rounds),
            "retailer",
            "has two places in this warehouse's rounds on one day",
            pl.format("It is also in {}. Delete one row, or give them other days.", "round_other"),
            ERROR,
        ),
        (
            "rounds",
            rounds.join(tables["outbound_lanes"], _LANE, "anti"),
            "retailer",
            "has no lane from this warehouse, so the round passes it by",
            "Add one to outbound_lanes, or correct the row.",
            WARNING,
        ),
        (
            "rounds",
            rounds.join(types, "warehouse", "anti").unique("warehouse", maintain_order=True),
            "warehouse",
            "has no row in vehicle_types, so it drives no rounds",
            "Give it vehicle_types, or delete its rounds.",
            WARNING,
        ),
        (
            "retailers",
            listed.filter(has_hours),
            "receives_from",
            "has no effect, since the store has rows in receiving_hours",
            "Leave both of its hours blank here.",
            WARNING,
        ),
        (
            "downtime",
            downtime.join(types, _TYPE, "anti"),
            "vehicle_type",
            "is not among this warehouse's vehicle_types",
            "Correct the name or the warehouse.",
            ERROR,
        ),
        (
            "downtime",
            downtime.join(types, _TYPE, "semi").join(types.drop_nulls("vehicles"), _TYPE, "anti"),
            "vehicle_type",
            "has no count of vehicles, so none can be taken off",
            "Fill in its vehicles in vehicle_types.",
            ERROR,
        ),
    ):
        problems.add_rows(table, rows, column, cause, fix, severity=severity)


def _in_two_places(rounds: pl.DataFrame) -> pl.DataFrame:
    """The later of two rows. A row that only replaces an earlier version of itself is not one."""
    rows = rounds.with_row_index("at").with_columns(
        key=pl.struct("round", "days"),
        weekdays=pl.col("days").fill_null(_EVERY_DAY).str.extract_all(r"\w+"),
        first=pl.col("valid_from").fill_null(dt.date.min),
        last=pl.col("valid_to").fill_null(dt.date.max),
    )
    pairs = rows.join(rows, _LANE, suffix="_other", maintain_order="left").filter(
        pl.col("at") > pl.col("at_other"),
        pl.col("key").ne_missing(pl.col("key_other")),
        pl.col("weekdays").list.set_intersection("weekdays_other").list.len() > 0,
        pl.max_horizontal("first", "first_other") <= pl.min_horizontal("last", "last_other"),
    )
    return pairs.unique("at", maintain_order=True)
