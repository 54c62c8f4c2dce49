"""Plans with printed dates, beside the plans for two lives played under the same dates.

python -m benchmarks.printed_dates stock-small stock-medium [--seed N] [--time-limit S]

`min_life_days` is the stores' old life. Each product's printed life is the shortest under which
the old plan has no more of it short.
"""

import argparse
import shutil
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.cases import TIME_LIMITS, VMI, WORK, measure, network_folder, passes_checker
from vmi_pipeline import read_inputs
from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.model.stock.indexing import build_window, window_indexes
from vmi_pipeline.model.stock.rows import stock_plan_from_rows
from vmi_pipeline.model.stock.totals import StockTotals, backorders_wanted, with_backorders
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables

_LIVES = ["warehouse_life_days", "retailer_life_days"]
_MOST_DAYS_ON_THE_ROAD = 7


def planned(folder: Path, seconds: float) -> tuple[Tables, bool | None]:
    """The first period's plan, and whether the checker passes all."""
    output = Output(WORK / "printed" / f"{folder.name}-out")
    shutil.rmtree(output.root, ignore_errors=True)
    measure([*VMI, "run", "--input", folder, "--output", output.root, "--time-limit", str(seconds)])
    return output.plan(output.periods()[0]), passes_checker(folder, output.root)


def played(folder: Path, products: pl.DataFrame, lives: Ints, plan: Tables) -> StockTotals:
    """Leaves these lives in the folder."""
    printed = products.with_columns(shelf_life_days=lives, min_life_days=_LIVES[1])
    printed.drop(_LIVES).write_csv(folder / "products.csv")
    timeline = Timeline(read_inputs(folder), 7)
    indexes = window_indexes(timeline.inputs(timeline.periods[0], Position()))
    window = build_window(indexes)
    orders = stock_plan_from_rows(indexes, window, plan)
    return with_backorders(window, orders, backorders_wanted(window))


def compare(name: str, seed: int, seconds: float) -> None:
    source, folder = network_folder(name, seed), WORK / "printed" / f"{name}-{seed}-printed"
    old, _ = planned(source, seconds)
    shutil.copytree(source, folder, dirs_exist_ok=True)
    products = pl.read_csv(source / "products.csv").sort("product")
    low = products[_LIVES[1]].to_numpy()
    high = low + products[_LIVES[0]].to_numpy() + _MOST_DAYS_ON_THE_ROAD
    short = played(folder, products, high, old).course.short.sum(axis=(0, 1))
    while (low < high).any():
        lives = (low + high) // 2
        holds = played(folder, products, lives, old).course.short.sum(axis=(0, 1)) <= short
        low, high = np.where(holds, low, lives + 1), np.where(holds, lives, high)
    before = played(folder, products, high, old)
    new, passes = planned(folder, seconds)
    was, now = (own["plan_summary"].row(0, named=True) for own in (old, new))
    print(
        f"| {name} | {seed} | {before.cost:,.0f}{' (invalid)' * (not before.valid)} | "
        f"{now['horizon_cost']:,.0f} | {now['horizon_cost'] / before.cost - 1:+.2%} | "
        f"{was['gap']:.2%} | {now['gap']:.2%} | "
        f"short {int(before.short.sum())} and {now['horizon_shortfall']}; checker: {passes} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--time-limit", type=float)
    args = parser.parse_args()
    for name in args.names:
        compare(name, args.seed, args.time_limit or TIME_LIMITS[name])


if __name__ == "__main__":
    main()
