"""Lead times in working days, as the calendar days that they come to."""

import datetime as dt

import polars as pl

_DAY = dt.timedelta(1)


def in_calendar_days(
    lanes: pl.DataFrame, sender: str, sent: dt.date, periods: list[dt.date], closures: pl.DataFrame
) -> pl.DataFrame:
    """The lanes with the `lead_time_days` of goods sent that day. `sender` is the kind of site."""
    closed, known = (
        set(closures.filter(site_type=sender).select("site", "date").rows()),
        set(periods),
    )

    def span(site: str, lead: int) -> int:
        day = sent
        while lead:
            day += _DAY
            lead -= (day in known or day > periods[-1]) and (site, day) not in closed
        return (day - sent).days

    kinds = lanes.select(sender, "lead_time_days").drop_nulls().unique()
    kinds = kinds.with_columns(span=pl.Series([span(*own) for own in kinds.rows()], dtype=pl.Int64))
    spans = lanes.join(kinds, [sender, "lead_time_days"], "left", maintain_order="left")["span"]
    return lanes.with_columns(lead_time_days=spans)
