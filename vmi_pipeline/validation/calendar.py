"""Checks of the setting `calendar`."""

import polars as pl

from vmi_pipeline.ingest.reader import Inputs
from vmi_pipeline.problems import NEEDS_HORIZON, SET_HORIZON, WARNING, Place, Problems

# A mistyped year would make hundreds of periods.
_LONGEST_PAUSE_DAYS = 180


def check_calendar(read: Inputs, problems: Problems) -> None:
    if read.settings.calendar != "daily" or "demand" not in read.rows:
        return
    if not read.settings.plans_every_day:
        place = Place(None, "settings.toml")
        problems.add(place, NEEDS_HORIZON, SET_HORIZON, column="calendar", severity=WARNING)
        return
    days = read.rows["demand"].drop_nulls("period").unique("period", keep="first").sort("period")
    days = days.with_columns(pause=pl.col("period").diff().dt.total_days())
    problems.add_rows(
        "demand",
        days.filter(pl.col("pause") > _LONGEST_PAUSE_DAYS),
        "period",
        'is far from the period before it, and calendar = "daily" would plan every day between',
        pl.format("They are {} days apart. Check both dates.", "pause"),
    )
