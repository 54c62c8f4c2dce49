"""What a policy expects in a replay: the given demand, or a forecast from what it has sold."""

import datetime as dt

import polars as pl

from vmi_pipeline.forecast.forecaster import Forecaster
from vmi_pipeline.forecast.nightly import finished_outlook
from vmi_pipeline.forecast.sales import Sales
from vmi_pipeline.model.inputs.timeline import Timeline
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
        self._timeline = self._timeline_of(tables)

    def fresh(self, tables: Tables) -> "Foresight":
        """For another policy."""
        return Foresight(tables, self.settings)

    def note_sales(self, period: dt.date, course: pl.DataFrame) -> None:
        """`course` has the stores' rows of `stock_projection` for that period."""

    def demand(self, period: dt.date) -> pl.DataFrame:
        """As it looks on the eve of that period."""
        return self.tables["demand"]

    def beyond(self, periods: list[dt.date]) -> pl.DataFrame:
        """Rows of demand that name the periods after these."""
        return self.tables["demand"].filter(pl.col("period") > periods[-1])

    def timeline(self, period: dt.date) -> Timeline:
        return self._timeline

    def _timeline_of(self, tables: Tables, forecast: pl.DataFrame | None = None) -> Timeline:
        return Timeline(
            tables,
            self.settings.horizon,
            forecast,
            working_days=self.working_days,
            service_level=self.settings.service_level,
            knows_stock=True,
        )


class OwnForesight(Foresight):
    """It sees past the replay's end, as the nights of that time would have."""

    learns = True

    def __init__(
        self, tables: Tables, settings: Settings, forecaster: Forecaster, ahead: int, first: dt.date
    ) -> None:
        """`ahead` is the periods that each forecast covers, and `first` the replay's first."""
        super().__init__(tables, settings)
        self.forecaster, self.ahead = forecaster, ahead
        self.first, self._latest = first, dict[dt.date, Timeline]()
        self._before = tables["sales"].filter(pl.col("period") < self.first)
        self._sold: dict[dt.date, pl.DataFrame] = {}
        self._forecasts: dict[dt.date, pl.DataFrame] = {}

    def fresh(self, tables: Tables) -> "OwnForesight":
        # The first fit is of the sales before the replay, and so serves every policy.
        self.demand(self.first)
        return OwnForesight(tables, self.settings, self.forecaster.fork(), self.ahead, self.first)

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
            is_complete = bool(self.settings.for_table("sales").complete)
            outlook = self.forecaster.outlook(
                Sales(sales, is_complete=is_complete), period - _DAY, self.ahead
            )
            assert outlook
            self._forecasts[period] = finished_outlook(
                self.forecaster, outlook, period - _DAY, self.ahead
            )
        return self._forecasts[period]

    def beyond(self, periods: list[dt.date]) -> pl.DataFrame:
        shift = periods[-1] - self.first
        later = self.demand(self.first).filter(pl.col("period") > self.first)
        return later.with_columns(pl.col("period") + shift)

    def timeline(self, period: dt.date) -> Timeline:
        if period not in self._latest:
            forecast = self.demand(period)
            demand = forecast.select(INPUTS["actual_demand"].schema.names())
            self._latest = {period: self._timeline_of(self.tables | {"demand": demand}, forecast)}
        return self._latest[period]


def with_actual_demand(tables: Tables, demand: pl.DataFrame) -> Tables:
    """What was really wanted has the standing orders in it already."""
    return tables | {"demand": demand, "standing_orders": tables["standing_orders"].clear()}
