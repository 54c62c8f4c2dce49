"""How many orders a small change to demand moves, in a replan of a published network."""

import argparse
import datetime as dt
import random
import shutil
import tempfile
from pathlib import Path

import polars as pl

from vmi_pipeline.steps.booking import keep_book
from vmi_pipeline.steps.inputs import load_inputs
from vmi_pipeline.steps.planning import plan_periods
from vmi_pipeline.steps.run import Request, Run
from vmi_pipeline.steps.turns import taking_turns
from vmi_pipeline.store.output import Output

_LINE = ["period", "echelon", "supplier", "customer", "product"]


def plan(inputs: Path, output: Path, seconds: float) -> Output:
    run = Run.of(Request(inputs, output, time_limit=seconds, today=dt.date.min))
    with taking_turns(run, is_a_night=True):
        plan_periods(run, keep_book(run, load_inputs(run)))
    return run.output


def sources(orders: pl.DataFrame) -> dict[str, list[str]]:
    by_store = orders.filter(echelon="outbound").group_by("customer")
    return dict(by_store.agg(pl.col("supplier").unique().sort()).rows())


def measure(inputs: Path, seconds: float, tries: int, scratch: Path) -> None:
    before = plan(inputs, scratch / "base", seconds).history("order_plan")
    demand = pl.read_csv(inputs / "demand.csv", schema_overrides={"retailer": pl.String})
    for seed in range(tries):
        row = random.Random(seed).randrange(demand.height)
        store, units = demand["retailer"][row], pl.col("quantity")
        for name, rise in {
            "one unit": pl.int_range(pl.len()) == row,
            "20% at a store": (units * 0.2).round() * (pl.col("retailer") == store),
        }.items():
            own = scratch / f"{name} {seed}"
            shutil.copytree(inputs, own / "in")
            shutil.copytree(scratch / "base", own / "out")
            demand.with_columns(units + rise.cast(int)).write_csv(own / "in" / "demand.csv")
            output = plan(own / "in", own / "out", seconds)
            after, summary = output.history("order_plan"), output.history("plan_summary")
            both = before.join(after, _LINE, "full")
            lines = both.filter(units.ne_missing(pl.col("quantity_right"))).height
            old, new = sources(before), sources(after)
            moved = sum(old[own] != new.get(own) for own in old if own != store)
            first = summary.row(0, named=True)
            print(
                f"{inputs.name}  {name}: {lines} of {before.height:,} lines, {moved} other stores "
                f"moved, steadiness cost {first['steadiness_cost']:,.2f}, gap {first['gap']:.3%}, "
                f"short {summary['shortfall_units'].sum()}, {first['solve_seconds']:.0f} s",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", type=Path, nargs="+", help="folders of CSV files")
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--tries", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a new folder for the inputs and plans")
    arguments = parser.parse_args()
    for inputs in arguments.inputs:
        with tempfile.TemporaryDirectory() as scratch:
            folder = arguments.keep / inputs.name if arguments.keep else Path(scratch)
            measure(inputs, arguments.time_limit, arguments.tries, folder)


if __name__ == "__main__":
    main()
