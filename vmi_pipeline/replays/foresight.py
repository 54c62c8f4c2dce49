"""What a policy expects in a replay: the given demand, or a forecast from what it has sold."""

import datetime as dt

import polars as pl

from vmi_pipeline.forecast.forecaster import Forecaster
from vmi_pipeline.forecast.nightly import finished_outlook
from vmi_pipeline.model.inputs.period import Timeline
from vmi_pipeline.settings import Settings
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS

_DAY = dt.timedelta(1)


class Foresight:
    """Of the given demand, which no sale changes."""

    learns = False

    def __init__(self, tables: Tables, settings: Settings) -> None:
        self.tables, self.settings, self.working_days = (
            tables,
            settings,
            settings.counts_working_days,
        )
        self._timeline = Timeline(tables, settings.horizon, working_days=self.working_days)

    def fresh(self, tables: Tables) -> "Foresight":
        """For another policy."""
        return Foresight(tables, self.settings)

    def note_sales(self, period: dt.date, course: pl.DataFrame) -> None:
        """`course` has the stores' rows of `stock_projection` for that period."""

    def demand(self, period: dt.date) -> pl.DataFrame:
        """As it looks on the eve of that period."""
        return self.tables["demand"]

    def timeline(self, period: dt.date) -> Timeline:
        return self._timeline


class OwnForesight(Foresight):
    """It ends with the replay, so that no policy is charged for stock that is of use only later."""

    learns = True

    def __init__(
        self, tables: Tables, settings: Settings, forecaster: Forecaster, ahead: int
    ) -> None:
        """`ahead` is the periods that each forecast covers."""
        super().__init__(tables, settings)
        self.forecaster, self.ahead = forecaster, ahead
        self.periods = tables["actual_demand"]["period"].unique().sort()
        self._before = tables["sales"].filter(pl.col("period") < self.periods[0])
        self._sold: dict[dt.date, pl.DataFrame] = {}
        self._forecasts: dict[dt.date, pl.DataFrame] = {}

    def fresh(self, tables: Tables) -> "OwnForesight":
        # The first fit is of the sales before the replay, and so serves every policy.
        self.demand(self.periods[0])
        return OwnForesight(tables, self.settings, self.forecaster.fork(), self.ahead)

    def note_sales(self, period: dt.date, course: pl.DataFrame) -> None:
        sold = course.select(
            "product",
            retailer="site",
            quantity=pl.min_horizontal("demand", "on_hand"),
            sold_out=pl.col("demand") >= pl.col("on_hand"),
        )
        # A store that sold nothing has reported too.
        idle = self.tables["retailers"].select(
            "retailer", product=pl.lit(self.tables["products"]["product"][0]), quantity=0
        )
        rows = pl.concat([sold, idle], how="diagonal_relaxed")
        rows = rows.with_columns(period=period, price=None)
        self._sold[period] = rows.select(self._before.columns).cast(self._before.schema)

    def demand(self, period: dt.date) -> pl.DataFrame:
        if period not in self._forecasts:
            sales = pl.concat(
                [self._before, *(rows for day, rows in self._sold.items() if day < period)]
            )
            outlook = self.forecaster.outlook(sales, period - _DAY, self.ahead)
            assert outlook
            rows = finished_outlook(self.forecaster, outlook, period - _DAY, self.ahead)
            self._forecasts[period] = rows.filter(pl.col("period").is_in(self.periods.implode()))
        return self._forecasts[period]

    def timeline(self, period: dt.date) -> Timeline:
        forecast = self.demand(period)
        demand = forecast.select(INPUTS["demand"].schema.names())
        return Timeline(
            self.tables | {"demand": demand},
            self.settings.horizon,
            forecast,
            working_days=self.working_days,
        )
