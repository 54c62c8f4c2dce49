"""The distribution of each shelf's demand in each period, wherever its errors are known.

docs/uncertainty.md says where they come from.
"""

import datetime as dt

import polars as pl

from vmi_pipeline.tables.columns import Tables

SHELF = ["retailer", "product"]
_KEYS = ["period", *SHELF]
SPREADS = pl.Schema(
    {
        "period": pl.Date,
        **dict.fromkeys(SHELF, pl.String),
        **dict.fromkeys(("forecast", "expected", "deviation", "persistence"), pl.Float64),
        "periods_seen": pl.Int64,
    }
)
# The errors of so many periods are kept: sixteen weeks of days.
_MEMORY = 112
# A shelf's own errors are blended with its product's at all stores, as if those were so many.
_POOLED_PERIODS = 30
# Variance grows with this power of the mean: between that of counts, and that of a share.
_POWER = 1.5
# A larger error counts as so many deviations, so that one holiday does not widen every range.
_LARGEST_MISS = 4
_RANGE_IN_DEVIATIONS = 2 * 1.2816
# Where nothing shows the correlation of two periods' errors. It weighs as much as so many pairs.
_USUAL_PERSISTENCE, _USUAL_PAIRS = 0.15, 50
_MOST_PERSISTENCE = 0.7
# Sales that are later than this make an order no more uncertain, and the plan warns of them.
_MOST_UNSEEN = 3


def spreads_of(
    demand: pl.DataFrame, forecast: pl.DataFrame | None, past: pl.DataFrame, products: pl.DataFrame
) -> pl.DataFrame:
    """For the periods of `demand`. `forecast` is the product's own. `past` has earlier errors."""
    if forecast is not None:
        sources = [_from_own_forecast(demand, forecast)]
    else:
        promised = demand.join(products.drop_nulls("service_level"), "product", "semi")
        sources = [_from_ranges(demand), _from_past(demand, past), _as_counts(promised)]
    rows = pl.concat(own.select(SPREADS.names()).cast(SPREADS) for own in sources)
    rows = rows.unique(_KEYS, keep="first").with_columns(pl.col(pl.Float64).round(3))
    is_uncertain = (pl.col("deviation").max() > 0).over(SHELF) & (pl.col("expected") > 0)
    return rows.filter(is_uncertain).sort(_KEYS)


def with_certain_demand(spreads: pl.DataFrame, standing: pl.DataFrame) -> pl.DataFrame:
    """A standing order raises the mean of an uncertain shelf, and not its deviation."""
    if (standing := standing.join(spreads, SHELF, "semi")).is_empty():
        return spreads
    rows = spreads.join(standing, _KEYS, "full", coalesce=True).with_columns(
        pl.col("forecast", "expected").fill_null(0) + pl.col("quantity").fill_null(0),
        pl.col("deviation").fill_null(0),
        pl.col("persistence", "periods_seen").max().over(SHELF),
    )
    return rows.drop("quantity").sort(_KEYS)


def past_errors(tables: Tables, days: list[dt.date], standing: pl.DataFrame) -> pl.DataFrame:
    """Each shelf's `forecast` and `actual` beyond its `standing` demand, on the last such days."""
    actual = pl.concat(
        rows.filter(pl.col("period").is_in(days))
        .select(*_KEYS, "quantity")
        .cast({**dict.fromkeys(SHELF, pl.String), "quantity": pl.Float64})
        for rows in (
            tables.get(name, tables["demand"].clear()) for name in ("actual_demand", "sales")
        )
    ).unique(_KEYS, keep="first")
    known = actual.select("period").unique().sort("period").tail(_MEMORY)
    forecast = tables["demand"].join(known, "period", "semi").select(*_KEYS, forecast="quantity")
    actual = actual.join(known, "period", "semi").join(
        standing.rename({"quantity": "certain"}), _KEYS, "left"
    )
    actual = actual.select(*_KEYS, actual=pl.col("quantity") - pl.col("certain").fill_null(0))
    # A store with no row at all that day has not reported, and did not sell nothing.
    forecast = forecast.join(actual, ["period", "retailer"], "semi")
    rows = forecast.join(actual, _KEYS, "full", coalesce=True)
    return rows.with_columns(pl.col("forecast", "actual").fill_null(0).clip(0)).sort(_KEYS)


def unseen_periods(tables: Tables, dates: list[dt.date]) -> int:
    """Those between the last sales and the first of these dates."""
    sales = tables.get("sales")
    if sales is None or sales.is_empty():
        return 0
    step = (dates[1] - dates[0]).days if len(dates) > 1 else 1
    between = (dates[0] - sales.select(pl.col("period").max()).item()).days // step - 1
    return int(min(max(between, 0), _MOST_UNSEEN))


def with_range(demand: pl.DataFrame, spread: pl.DataFrame) -> pl.DataFrame:
    """One period's demand, with the `low` and `high` that would be read as this spread."""
    width = _RANGE_IN_DEVIATIONS * pl.col("deviation")
    low = (pl.col("quantity") - width / 2).clip(0).round(3)
    rows = demand.join(spread.select(*SHELF, "deviation"), SHELF, "left")
    return rows.select(*demand.columns, low=low, high=(low + width).round(3))


def _from_own_forecast(demand: pl.DataFrame, forecast: pl.DataFrame) -> pl.DataFrame:
    """Where a scenario has changed the units, the distribution is scaled to them."""
    own = forecast.select(
        *_KEYS, "expected", "deviation", "persistence", "periods_seen", was="quantity"
    )
    rows = demand.join(own, _KEYS)
    expected = pl.when(quantity=pl.col("was")).then("expected").otherwise("quantity")
    growth = (expected / pl.col("expected")).fill_nan(0).clip(0, 10) ** (_POWER / 2)
    return rows.with_columns(
        pl.col("deviation") * growth,
        pl.col("persistence").fill_null(_USUAL_PERSISTENCE),
        forecast=expected,
        expected=expected,
    )


def _from_ranges(demand: pl.DataFrame) -> pl.DataFrame:
    rows = pl.concat(
        [demand, pl.DataFrame(schema=dict.fromkeys(("low", "high"), pl.Float64))], how="diagonal"
    )
    return _around(
        rows.drop_nulls(["low", "high"]),
        (pl.col("high") - pl.col("low")) / _RANGE_IN_DEVIATIONS,
        _USUAL_PERSISTENCE,
    )


def _as_counts(demand: pl.DataFrame) -> pl.DataFrame:
    """With a service level and no history at all, demand is taken to be a Poisson count."""
    return _around(demand, pl.col("quantity").sqrt(), 0)


def _around(demand: pl.DataFrame, deviation: pl.Expr, persistence: float) -> pl.DataFrame:
    return demand.with_columns(
        forecast="quantity",
        expected="quantity",
        deviation=deviation,
        persistence=persistence,
        periods_seen=0,
    )


def _from_past(demand: pl.DataFrame, past: pl.DataFrame) -> pl.DataFrame:
    if past.is_empty():
        return SPREADS.to_frame()
    past = _smoothed(past, past)
    error, size = (
        pl.col("actual") - pl.col("expected"),
        pl.col("expected").clip(0.1) ** (_POWER / 2),
    )
    usual = (error / size).abs().mean().over(SHELF) * 1.25
    past = past.with_columns(
        miss=(error / size).clip(-_LARGEST_MISS * usual, _LARGEST_MISS * usual)
    )
    miss = pl.col("miss")
    own = past.group_by(SHELF).agg(periods_seen=pl.len(), mean=miss.mean(), square=(miss**2).mean())
    seen, weight = (
        pl.col("periods_seen"),
        pl.col("periods_seen") / (pl.col("periods_seen") + _POOLED_PERIODS),
    )
    pooled = own.group_by("product").agg(pooled=(pl.col("square") * seen).sum() / seen.sum())
    rows = _smoothed(demand.with_columns(forecast="quantity"), past)
    rows = rows.join(pooled, "product").join(own, SHELF, "left")
    rows = rows.with_columns(pl.col("periods_seen", "mean", "square").fill_null(0))
    square = weight * pl.col("square") + (1 - weight) * pl.col("pooled")
    # Only the part of a bias that chance would hardly give is taken to last.
    chance = 2 * ((square - pl.col("mean") ** 2).clip(square / 4) / seen.clip(1)).sqrt()
    bias = pl.col("mean").sign() * (pl.col("mean").abs() - chance).clip(0) * (seen > 1)
    return rows.with_columns(
        expected=(pl.col("expected") + bias * size * (pl.col("expected") > 0)).clip(0),
        deviation=(square - (bias != 0) * pl.col("mean") ** 2).clip(square / 4).sqrt() * size,
        persistence=_persistence(past),
    )


def _smoothed(rows: pl.DataFrame, past: pl.DataFrame) -> pl.DataFrame:
    """With `expected`: the forecast, less the ups and downs that only making it whole has caused.

    A forecast of 0, 1, 0, 1 may mean a half each day. The `past` shows how far demand follows it.
    """
    forecast, actual = pl.col("forecast"), pl.col("actual")
    swing = forecast - forecast.mean().over(SHELF)
    slopes = past.with_columns(swing=swing, moved=actual - actual.mean().over(SHELF))
    slopes = slopes.group_by("product").agg(
        slope=((pl.col("swing") * pl.col("moved")).sum() + 1) / ((pl.col("swing") ** 2).sum() + 1)
    )
    smoothing = ((pl.col("slope").fill_null(1).clip(0, 1) - 1) * swing).clip(-0.7, 0.7)
    return rows.join(slopes, "product", "left", maintain_order="left").with_columns(
        expected=(forecast + smoothing).clip(0)
    )


def _persistence(past: pl.DataFrame) -> float:
    """The correlation of a shelf's misses within a run of seven periods."""
    miss = (pl.col("miss") - pl.col("miss").mean().over(SHELF)) / pl.col("miss").std().over(SHELF)
    runs = (
        past.with_columns(miss=miss.fill_nan(None), run=pl.col("period").rank("dense") // 7)
        .drop_nulls("miss")
        .group_by(*SHELF, "run")
        .agg(
            products=pl.col("miss").sum() ** 2 - (pl.col("miss") ** 2).sum(),
            pairs=pl.len() * (pl.len() - 1),
        )
    )
    products, pairs = runs.select(pl.col("products", "pairs").sum()).row(0)
    found = (products + _USUAL_PERSISTENCE * _USUAL_PAIRS) / (pairs + _USUAL_PAIRS)
    return float(min(max(found, 0), _MOST_PERSISTENCE))
