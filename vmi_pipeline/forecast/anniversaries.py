"""Which periods of earlier years correspond to a period: by a holiday near it, or by its date."""

import datetime as dt

import polars as pl
from dateutil.easter import easter
from dateutil.relativedelta import relativedelta

from vmi_pipeline.forecast.history import History

# A holiday shapes the sales of so many days before and after it.
_DAYS_BEFORE, _DAYS_AFTER = 7, 4
_EASTER = "Easter"


class Anniversaries:
    def __init__(self, history: History, holidays: pl.DataFrame) -> None:
        """`holidays` has the `event`, `date` and any `occasion` of the short events of stores."""
        self.history = history
        named = _with_occasions(holidays).drop_nulls("occasion")
        self.yearly_events = set(named["event"])
        # Easter moves sales even where it brings no day off.
        years = range(history.first.year, history.date(len(history)).year + 2)
        occasions = {easter(year): _EASTER for year in years}
        occasions |= dict(named.select("date", "occasion").rows())
        reach = range(-_DAYS_BEFORE // history.step, _DAYS_AFTER // history.step + 1)
        # The nearest holiday names a period. Of two that are as near, the coming one does.
        self._names = {
            history.period(day) + offset: (occasion, offset)
            for offset in sorted(reach, key=lambda offset: (-abs(offset), -offset))
            for day, occasion in sorted(occasions.items())
        }
        self._periods: dict[tuple[str, int], list[int]] = {}
        for period, name in sorted(self._names.items()):
            self._periods.setdefault(name, []).append(period)

    def is_near_a_holiday(self, period: int) -> bool:
        return period in self._names

    def of(self, period: int) -> list[int]:
        if period in self._names:
            return [own for own in self._periods[self._names[period]] if 0 <= own < period]
        middle = self.history.date(period) + dt.timedelta(self.history.step // 2)
        dated = (self.history.period(middle - relativedelta(years=back)) for back in (3, 2, 1))
        return [own for own in dated if own >= 0 and own not in self._names]


def _with_occasions(holidays: pl.DataFrame) -> pl.DataFrame:
    """One name may stand for all holidays, so a day is known by what recurs from year to year."""
    days = holidays.unique(["event", "date"]).sort("event", "date")
    after_easter = [(day - easter(day.year)).days for day in days["date"]]
    days = days.with_columns(after_easter=pl.Series(after_easter, dtype=pl.Int64))
    date, years = pl.col("date"), pl.col("date").dt.year().n_unique()
    starts_a_run = date.diff().over("event").fill_null(dt.timedelta(2)) > dt.timedelta(1)
    days = days.with_columns(run=starts_a_run.cum_sum(), day_of_year=date.dt.strftime("%m-%d"))
    is_once_a_year = (pl.col("run").n_unique() == years).over("event") & (years.over("event") > 1)
    return days.with_columns(
        occasion=pl.coalesce(
            "occasion",
            pl.when(is_once_a_year).then(
                pl.format("{} {}", "event", pl.int_range(pl.len()).over("run"))
            ),
            pl.when(years.over("event", "day_of_year") > 1).then("day_of_year"),
            pl.when(years.over("event", "after_easter") > 1).then(
                pl.format(_EASTER + " {}", "after_easter")
            ),
        )
    )
