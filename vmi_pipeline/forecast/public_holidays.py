"""A country's public holidays, from the package `holidays`."""

import datetime as dt
from functools import cache

import polars as pl

HOLIDAY = "Public holiday"


@cache
def public_holidays(country: str, region: str | None, years: range) -> pl.DataFrame:
    """As rows of `events`, each with its own name in `occasion`. A day off in lieu has none."""
    import holidays

    real, all_days_off = (
        holidays.country_holidays(country, subdiv=region, years=years, observed=observed)
        for observed in (False, True)
    )
    # Christmas Eve is still the day before Christmas when offices are closed on it.
    days = sorted(day for day in all_days_off if day in real or day + dt.timedelta(1) not in real)
    rows = {"date": days, "occasion": [next(iter(real.get_list(day)), None) for day in days]}
    schema = pl.Schema({"date": pl.Date, "occasion": pl.String})
    return pl.DataFrame(rows, schema).with_columns(event=pl.lit(HOLIDAY))


@cache
def regions_that_matter(country: str, year: int) -> list[str]:
    """All of a country's regions, if any of them has holidays of its own."""
    import holidays

    national = holidays.country_holidays(country, years=year)
    regions = list(national.subdivisions)
    differs = (
        set(holidays.country_holidays(country, subdiv=region, years=year)) != set(national)
        for region in regions
    )
    return regions if any(differs) else []
