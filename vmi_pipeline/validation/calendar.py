"""Checks of the settings `calendar`, `start` and `lead_times`."""

import datetime as dt

import polars as pl

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.problems import (
    ERROR,
    FILE,
    NEEDS_HORIZON,
    ROW,
    SET_HORIZON,
    SHEET,
    WARNING,
    Place,
    Problems,
)
from vmi_pipeline.tables.inputs import ENDS
from vmi_pipeline.tables.terms import WEEKDAYS
from vmi_pipeline.validation.rest_days import lost_to_rest_days

# A mistyped year would make hundreds of periods.
_LONGEST_PAUSE_DAYS = 180
_LOOKED_AT, _DAY = 28, dt.timedelta(1)


def check_calendar(read: Inputs, problems: Problems) -> None:
    if read.settings.calendar != "daily" or "demand" not in read.rows:
        return
    if not read.settings.plans_every_day:
        place = Place(None, "settings.toml")
        problems.add(place, NEEDS_HORIZON, SET_HORIZON, column="calendar")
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


def check_start(read: Inputs, problems: Problems) -> None:
    if read.settings.start and not problems.errors and read.periods.is_empty():
        cause = f"is after the last period, {read.demand_days[-1]}"
        problems.add(
            Place(None, "settings.toml"),
            cause,
            "Set it to the first period to plan.",
            column="start",
            value=str(read.settings.start),
        )


def suggest_working_days(read: Inputs, problems: Problems) -> None:
    """Where a delivery day is out of reach only because its goods would leave on a day of rest.

    It is an error if demand is lost by that, and nobody has said how lead times are counted.
    """
    days, closures = read.periods.to_list(), read.rows["closures"]
    if read.settings.counts_working_days or len(days) < 2 or read.periods.diff().median() != _DAY:
        return
    periods = set(read.demand_days)
    closed = set(closures.select("site_type", "site", "date").rows())
    for echelon, (sender, receiver) in ENDS.items():
        lanes = read.rows[f"{echelon}_lanes"].filter(pl.col("lead_time_days") > 0)
        for lane in lanes.unique(
            [sender, "lead_time_days", "delivery_days"], keep="first", maintain_order=True
        ).to_dicts():
            for day in days[:_LOOKED_AT]:
                sent = day - dt.timedelta(lane["lead_time_days"])
                # One closed weekday is an exception, and not the sender's working week.
                is_resting = sent not in periods or (
                    (sender, lane[sender], sent) in closed and sent.weekday() > 4
                )
                is_wanted = (
                    WEEKDAYS[day.weekday()] in (lane["delivery_days"] or WEEKDAYS)
                    and (receiver, lane[receiver], day) not in closed
                )
                if (
                    sent > days[0]
                    and is_resting
                    and is_wanted
                    and (sender, lane[sender], day) not in closed
                ):
                    cause = (
                        f"counts calendar days, so nothing from {lane[sender]} can arrive on "
                        f"{day:%A %Y-%m-%d}"
                    )
                    fix = (
                        f"It would have to leave on {sent:%A}. If it leaves on the working day "
                        'before, set lead_times = "working_days" in settings.toml.'
                    )
                    place = Place(f"{echelon}_lanes", lane[FILE], lane[SHEET])
                    is_unsaid = "lead_times" not in read.settings.model_fields_set
                    if lost := is_unsaid and lost_to_rest_days(read):
                        fix += f' If {lost} cannot be met, set lead_times = "calendar_days".'
                    problems.add(
                        place,
                        cause,
                        fix,
                        row=lane[ROW],
                        column="lead_time_days",
                        severity=ERROR if lost else WARNING,
                    )
                    return
