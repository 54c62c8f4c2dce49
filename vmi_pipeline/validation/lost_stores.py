"""Refusing a feed that has lost whole stores, before it cancels their published orders."""

import polars as pl

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.problems import Problems
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.validation.sales import place_of

# A row for each store in the demand of each published period that has not begun.
SERVED = pl.DataFrame(
    schema={
        "retailer": pl.String,
        "period": pl.Date,
        "is_ordered_for": pl.Boolean,
        "had_sales": pl.Boolean,
    }
)
# A small store may want nothing on the last few days. So large a share of the stores will not.
_MANY = 0.2
_NAMED = 5


def check_lost_stores(read: Inputs, served: pl.DataFrame, problems: Problems) -> None:
    served = served.filter(pl.col("period").is_in(read.periods.implode()))
    served = served.remove(pl.col("retailer").is_in(read.settings.dropped_stores))
    served = served.with_columns(
        stores=pl.len().over("period"), first=pl.col("period").min().over("retailer")
    )
    served = _without_closed(served, read)
    if served.is_empty():
        return
    last = read.rows["demand"].group_by("retailer").agg(last=pl.col("period").max())
    lost = served.join(last, "retailer", "left").filter(
        (pl.col("last") < pl.col("period")).fill_null(True)
    )
    is_whole = (pl.col("period") == pl.col("first")).any().over("retailer")
    is_many = (pl.len() > pl.max_horizontal(_MANY * pl.col("stores").first(), 1)).over("period")
    missing = {"sales" if read.forecast else "demand": lost.filter(is_whole | is_many)}
    if read.forecast:
        # Such a store would be forecast like a new one. One that sells nothing is not lost.
        selling = read.rows["sales"]["retailer"].unique().cast(pl.String)
        missing["sales"] = served.filter("had_sales", ~pl.col("retailer").is_in(selling.implode()))
    for name in ("retailers", "outbound_lanes"):
        missing[name] = served.join(read.rows[name], "retailer", "anti")
    for name, rows in missing.items():
        if stores := rows.filter("is_ordered_for")["retailer"].unique().sort().to_list():
            more = f" and {len(stores) - _NAMED:,} more" * (len(stores) > _NAMED)
            zeros = "give the store a row of 0 in demand, or " * (name == "demand")
            problems.add(
                place_of(read, name),
                f"has lost {', '.join(stores[:_NAMED])}{more}, whose published orders would be "
                "cancelled",
                f"The feed may be cut off: export it again. To confirm that it is meant, {zeros}"
                "set the store's valid_to in retailers, or list it in dropped_stores in "
                "settings.toml.",
                column="retailer",
            )


def _without_closed(served: pl.DataFrame, read: Inputs) -> pl.DataFrame:
    stores, parts = read.rows["retailers"], [served.clear()]
    for (period,), rows in served.partition_by("period", as_dict=True).items():
        is_open = INPUTS["retailers"].in_force(stores, period)
        parts.append(rows.join(stores.join(is_open, "retailer", "anti"), "retailer", "anti"))
    served = pl.concat(parts)
    if "closures" not in read.rows:
        return served
    closed = (
        read.rows["closures"].filter(site_type="retailer").select(period="date", retailer="site")
    )
    return served.join(closed, closed.columns, "anti")
