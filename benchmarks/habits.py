"""How familiar the routes in an output folder are, and what its periods cost.

python -m benchmarks.habits OUTPUT...
"""

import sys
from pathlib import Path

import polars as pl

from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.clock import minute_of_day


def habits(output: Output) -> str:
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
    costs = output.history("cost_breakdown").join(final.select("period"), "period")
    running = costs.filter(pl.col("category") != "purchasing")["amount"].sum()
    return (
        f"{kept:.1%} | {moved:.0f} min | {stops.height - firsts.height} | "
        f"{stops['cost'].sum():,.0f} | {running:,.0f} | {final['total_cost'].sum():,.0f}"
    )


if __name__ == "__main__":
    print("| Folder | Same neighbour | Time moves | Twice | Routes | Not purchases | Total |")
    for folder in sys.argv[1:]:
        print(f"| {folder} | {habits(Output(Path(folder)))} |")
