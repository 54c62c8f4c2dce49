"""How familiar the routes in output folders are, and what their periods cost.

python -m benchmarks.habits OUTPUT...
"""

import sys
from pathlib import Path

import polars as pl

from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.clock import minute_of_day


def habits(output: Output) -> dict[str, float]:
    final = output.history("plan_summary").filter(~pl.col("provisional"))
    stops = output.history("route_stops").join(final.select("period"), "period")
    stops = stops.sort("period", "route", "stop").with_columns(
        before=pl.col("retailer").shift().over("period", "route").fill_null(""),
        minute=minute_of_day("unloading"),
    )
    firsts = stops.sort("period", "minute").unique(
        ["period", "retailer"], keep="first", maintain_order=True
    )
    kept, moved = firsts.select(
        (pl.col("before") == pl.col("before").shift().over("retailer")).mean(),
        pl.col("minute").diff().over("retailer").abs().mean(),
    ).row(0)
    total = float(final["total_cost"].sum())
    return {
        "same neighbour, %": 100 * kept,
        "time moves, min": moved,
        "twice": stops.height - firsts.height,
        "routes": float(stops["cost"].sum()),
        "total": total,
        "less closing stock": total - closing_value(output, final),
    }


def closing_value(output: Output, final: pl.DataFrame) -> float:
    """At the plants' mean prices. Whether the last day happened to buy moves the total widely."""
    plan = output.plan(final["period"].sort()[-1])
    offers = output.input_of(plan, "manufacturer_products")
    prices = offers.group_by("product").agg(pl.col("unit_cost").mean())
    goods = pl.concat(
        plan[own].select("product", "quantity") for own in ("stock_plan", "in_transit")
    )
    return float(goods.join(prices, "product").select(pl.col("quantity").dot("unit_cost")).item())


if __name__ == "__main__":
    rows = pl.DataFrame([habits(Output(Path(folder))) for folder in sys.argv[1:]])
    errors = rows.select(pl.all().std() / rows.height**0.5)
    table = pl.concat([rows, rows.mean(), errors], how="vertical_relaxed")
    with pl.Config(float_precision=1, tbl_rows=-1, tbl_width_chars=200):
        print(
            table.insert_column(0, pl.Series("folder", [*sys.argv[1:], "mean", "standard error"]))
        )
