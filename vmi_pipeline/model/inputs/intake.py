"""The intake of the periods after its last row, and what the silos hand on."""

import datetime as dt
import math
from collections.abc import Sequence

import polars as pl

# The entry with what each plant has kept from the period before.
SILOS = "opening_materials"
SILO = ["manufacturer", "material"]


def last_intake(intake: pl.DataFrame) -> dt.date | None:
    return max(intake["period"].drop_nulls().unique(), default=None)


def with_last_week_repeated(intake: pl.DataFrame, periods: Sequence[dt.date]) -> pl.DataFrame:
    """An intake of less than a week repeats all of its days."""
    if (last := last_intake(intake)) is None or not (
        later := [own for own in periods if own > last]
    ):
        return intake
    cycle = min((last - min(intake["period"].unique())).days + 1, 7)
    like = [day - dt.timedelta(cycle * math.ceil((day - last).days / cycle)) for day in later]
    repeated = intake.join(pl.DataFrame({"period": like, "later": later}), "period")
    return pl.concat([intake, repeated.with_columns(period="later").drop("later")])


def repeats_note(last: dt.date) -> str:
    return f"The intake ends on {last}, so its last week is taken to repeat."


def silos_after(materials: pl.DataFrame) -> pl.DataFrame:
    """From a period's `material_plan`."""
    return materials.filter(pl.col("closing") > 0).select(*SILO, quantity="closing").sort(SILO)
