"""The demand that can be met if lead times count working days, and not if they count all days."""

import datetime as dt
from collections.abc import Iterator

import polars as pl

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.model.inputs.working_days import in_calendar_days
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS, INPUTS

# Four weeks have every kind of weekend, and keep the joins small.
_LOOKED_AT = 28
_KEEPS = 100_000  # days
_SHELF = ["retailer", "product"]


def lost_to_rest_days(read: Inputs) -> str | None:
    """The first such demand, in words."""
    periods = [day for day in read.demand_days if day >= read.periods[0]][:_LOOKED_AT]
    rows = {
        name: table.in_force(read.rows[name], periods[0])
        for name, table in INPUTS.items()
        if table.versioned
    }
    demand = read.rows["demand"].filter(pl.col("quantity") > 0, pl.col("period").is_in(periods))
    demand = demand.join(rows["retailer_products"], _SHELF, "left").select(
        "period", *_SHELF, "quantity", "max_stock"
    )
    by_calendar, by_working_days = (
        _within_reach(read, rows, demand, periods, own) for own in (False, True)
    )
    lost = by_working_days.join(by_calendar, by_calendar.columns, "anti").sort(pl.all())
    for period, store, product in lost.head(1).rows():
        return f"{store}'s demand for {product} on {period}"
    return None


def _within_reach(
    read: Inputs, rows: Tables, demand: pl.DataFrame, periods: list[dt.date], in_working_days: bool
) -> pl.DataFrame:
    """The demand that some delivery could meet, if the warehouses open with all that they need."""
    inbound, outbound = (
        pl.concat(_trips(read, rows[f"{echelon}_lanes"], echelon, periods, in_working_days))
        for echelon in ENDS
    )

    def last_day(first: str, life: str) -> pl.Expr:
        return pl.col(first) + pl.duration(days=pl.col(life).fill_null(_KEEPS) - 1)

    stocked = rows["warehouse_products"].select("warehouse", "product")
    opening = stocked.with_columns(sent=periods[0], arrival=periods[0])
    bought = inbound.join(rows["manufacturer_products"], "manufacturer").join(
        stocked, stocked.columns
    )
    lots = (
        pl.concat([opening, bought.select(opening.columns)])
        .unique()
        .join(rows["products"], "product")
    )
    lots = lots.select(
        *stocked.columns,
        "retailer_life_days",
        pl.col("min_life_days").fill_null(1),
        here_from="arrival",
        here_until=last_day("arrival", "warehouse_life_days"),
        printed=last_day("sent", "shelf_life_days"),
    )
    # The freshest lot is the only one that matters, for each day on which a warehouse could send.
    lots = lots.join(outbound.select("warehouse", "sent").unique(), "warehouse")
    lots = lots.filter(pl.col("sent").is_between("here_from", "here_until")).sort("printed")
    lots = lots.unique([*stocked.columns, "sent"], keep="last")
    trips = outbound.join(lots, ["warehouse", "sent"]).filter(
        pl.col("printed") >= last_day("arrival", "min_life_days")
    )
    trips = trips.select(
        *_SHELF,
        "arrival",
        until=pl.min_horizontal("printed", last_day("arrival", "retailer_life_days")),
    )
    last = demand.sort("period").join_asof(
        trips.sort("arrival", "until"),
        left_on="period",
        right_on="arrival",
        by=_SHELF,
        check_sortedness=False,
    )
    has_room = (pl.col("quantity") <= pl.col("max_stock")).fill_null(True) | (
        pl.col("arrival") == pl.col("period")
    )
    return last.filter(has_room, pl.col("period") <= pl.col("until")).select("period", *_SHELF)


def _trips(
    read: Inputs, lanes: pl.DataFrame, echelon: str, periods: list[dt.date], in_working_days: bool
) -> Iterator[pl.DataFrame]:
    """For each period, the lanes that can be used, with the days of sending and of arrival."""
    closures, (sender, receiver) = read.rows["closures"], ENDS[echelon]
    for day in periods:
        own = in_calendar_days(lanes, sender, day, periods, closures) if in_working_days else lanes
        own = own.with_columns(
            sent=day, arrival=day + pl.duration(days=pl.col("lead_time_days").fill_null(0))
        )
        weekday = pl.col("arrival").dt.strftime("%a")
        own = own.filter(
            pl.col("delivery_days").str.contains(weekday, literal=True).fill_null(True)
        )
        for kind, when in ((sender, "sent"), (receiver, "arrival")):
            closed = closures.filter(site_type=kind)
            own = own.join(closed, left_on=[kind, when], right_on=["site", "date"], how="anti")
        yield own.select(sender, receiver, "sent", "arrival")
