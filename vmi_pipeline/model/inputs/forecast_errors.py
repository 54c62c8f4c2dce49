"""How far demand is expected to miss its forecast, for safety stocks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl

# The errors of so many periods are kept: eight weeks of days.
MEMORY = 56
# A site's own errors are blended with its product's at all such sites, as if those were so many.
_POOLED_PERIODS = 5
# A site's errors grow with its forecast, up to so many times.
_MOST_GROWTH = 2
_MOST_RELATIVE = 3
# A normal standard deviation, in mean absolute deviations.
_DEVIATIONS = (np.pi / 2) ** 0.5
# Among the errors of the stores that one warehouse serves.
_CORRELATION = 0.3
_SITE = ["site", "product"]
# Adds up rows of stores to rows of the sites whose safety stocks are derived.
AtSites = Callable[[pl.DataFrame], pl.DataFrame]


class Errors(Protocol):
    def of(self, rows: pl.DataFrame, at_sites: AtSites) -> pl.DataFrame:
        """`rows` of site, product and forecast, with a period's bias, error and periods_seen."""


@dataclass(frozen=True)
class PastErrors:
    past: pl.DataFrame  # a `forecast` and an `actual` for each earlier period, store and product

    def of(self, rows: pl.DataFrame, at_sites: AtSites) -> pl.DataFrame:
        return _with_errors(rows, at_sites(self.past), self.past["period"].n_unique())


@dataclass(frozen=True)
class Ranges:
    forecast: pl.DataFrame  # the product's own, whose ranges come from a backtest

    def of(self, rows: pl.DataFrame, at_sites: AtSites) -> pl.DataFrame:
        deviation = pl.col("deviation")
        sums = at_sites(
            self.forecast.select(
                *("period", "retailer", "product", "deviation", "periods_seen"),
                variance=deviation**2,
                series=1,
            )
        )
        variance = (1 - _CORRELATION) * pl.col("variance") + _CORRELATION * deviation**2
        errors = sums.group_by(_SITE).agg(
            periods_seen=(pl.col("periods_seen") // pl.col("series")).max(),
            error=variance.mean().sqrt(),
        )
        return rows.join(errors, _SITE, "left").with_columns(
            pl.col("periods_seen").fill_null(0),
            pl.col("error").fill_null(pl.col("forecast").sqrt()),
            bias=0.0,
        )


def _with_errors(rows: pl.DataFrame, past: pl.DataFrame, seen: int) -> pl.DataFrame:
    """The mean and the spread of a period's error, for a forecast of today's size.

    A period with no row had none, and no error.
    """
    error = (pl.col("actual") - pl.col("forecast")).cast(pl.Float64)
    periods = max(seen, 1)
    usual = error.sum() / periods
    own = past.group_by(_SITE).agg(
        size=pl.col("forecast").sum() / periods,
        mean=usual,
        # From the mean absolute deviation, on which one holiday weighs far less than on a variance.
        spread=_DEVIATIONS
        * ((error - usual).abs().sum() + (seen - pl.len()) * usual.abs())
        / periods,
    )
    pooled = own.group_by("product").agg(
        relative=(pl.col("spread") + pl.col("mean").abs() * (seen == 1)).sum()
        / pl.col("size").sum().clip(1e-9)
    )
    count, forecast = pl.col("periods_seen"), pl.col("forecast")
    weight = count / (count + _POOLED_PERIODS)
    growth = forecast / pl.max_horizontal("size", forecast / _MOST_GROWTH)
    # With no history at all, demand is taken to vary as a Poisson count does.
    others = (pl.col("relative").clip(0, _MOST_RELATIVE) * forecast).fill_null(forecast.sqrt())
    spread = weight * growth * pl.col("spread").fill_null(0) + (1 - weight) * others
    mean = growth * pl.col("mean").fill_null(0)
    # Only the part of a bias that chance would hardly give.
    bias = mean.sign() * (mean.abs() - 2 * spread / count.clip(1).sqrt()).clip(0)
    return (
        rows.join(own, _SITE, "left")
        .join(pooled, "product", "left")
        .with_columns(periods_seen=pl.col("size").is_not_null().cast(pl.Int64) * seen)
        .select(
            *_SITE,
            "forecast",
            "periods_seen",
            bias=bias,
            error=spread,
        )
    )
