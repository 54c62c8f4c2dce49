"""Warning of a feed that looks cut off, or in another unit, beside the published periods."""

import datetime as dt
import statistics

import polars as pl

from vmi_pipeline.problems import WARNING, Problems

# For each measure, how many times more or less than the usual draws a warning.
_FAR = {"units": 1.75, "stores": 1.25}
_WHY = "The feed may be cut off, or in another unit."
SIZES = {
    "units": pl.col("quantity").sum(),
    "stores": pl.col("retailer").filter(pl.col("quantity") > 0).n_unique(),
}
Sizes = dict[dt.date, dict[str, int]]


def check_feed(demand: pl.DataFrame, published: Sizes, problems: Problems) -> None:
    """A period is set against the same weekday if one is published, and else against them all."""
    if not published:
        return
    periods = demand.group_by("period").agg(pl.exclude("quantity", "retailer").first(), **SIZES)
    for row in periods.sort("period").iter_slices(1):
        period, sizes = row["period"].item(), row.select(*SIZES).row(0, named=True)
        if period < min(published) or published.get(period) == sizes:
            continue
        alike = [own for day, own in published.items() if day.weekday() == period.weekday()]
        for name, factor in _FAR.items():
            usual = (
                [statistics.median(own[name] for own in alike)]
                if alike
                else [own[name] for own in published.values()]
            )
            nearest = min(max(sizes[name], min(usual)), max(usual))
            if not nearest / factor <= sizes[name] <= nearest * factor:
                more = "more" if sizes[name] > nearest else "fewer"
                cause = f"has far {more} {name} than the recent published periods"
                fix = f"It has {sizes[name]:,}, against {nearest:,.0f}. {_WHY}"
                problems.add_rows("demand", row, "period", cause, fix, severity=WARNING)
