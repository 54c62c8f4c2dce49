"""Networks with raw milk, priorities and drivers' days, from the folder `shared` beside the clone.

python -m benchmarks.dairy --plants small medium [--seeds 1 2 3] [--blind]
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path
from subprocess import DEVNULL

import polars as pl

from benchmarks.cases import CHECKERS, VMI, WORK, measure, passes_checker
from vmi_pipeline import read_inputs
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.model.stock.indexing import build_window, window_indexes
from vmi_pipeline.model.stock.rows import stock_plan_from_rows
from vmi_pipeline.store.output import Output

LIMITS = {"tiny": 60, "small": 60, "medium": 120}
MILK = ("recipes", "manufacturer_materials", "intake")


def planned(inputs: Path, output: Path, options: list[str]) -> dict:
    shutil.rmtree(output, ignore_errors=True)
    code = measure([*VMI, "run", "--input", inputs, "--output", output, *options])[2]
    assert Output(output).periods(), f"vmi run ended with code {code}"
    return Output(output).history("plan_summary").row(0, named=True)


def blind_cost(inputs: Path, options: list[str]) -> float:
    """That of a plan made without the tables of milk, and then charged for the milk."""
    bare = inputs.with_name("blind-in")
    shutil.rmtree(bare, ignore_errors=True)
    shutil.copytree(inputs, bare, ignore=lambda *_: [f"{name}.csv" for name in MILK])
    summary = planned(bare, output := inputs.with_name("blind-out"), options)
    timeline = Timeline(read_inputs(inputs), 7)
    indexes = window_indexes(timeline.inputs(summary["period"], Position()))
    window = build_window(indexes)
    plan = stock_plan_from_rows(indexes, window, Output(output).plan(summary["period"]))
    return summary["horizon_cost"] + window.silos.balance(window.made(plan.inbound)).cost.sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="+", choices=LIMITS)
    parser.add_argument("--plants", action="store_true")
    parser.add_argument("--drivers", action="store_true")
    parser.add_argument("--blind", action="store_true", help="also plan without the milk")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--share", type=float, default=1, help="of the time limits")
    parser.add_argument("--cores", type=int)
    given = parser.parse_args()
    parts = [f"--{name}" for name in ("plants", "drivers") if getattr(given, name)]
    print("| Network | Limit | Cost | Gap | Short | Materials | Checked | Blind to the milk |")
    for size, seed in ((size, seed) for size in given.sizes for seed in given.seeds):
        folder, limit = (
            WORK / "dairy" / f"{size}{''.join(parts)}-{seed}",
            given.share * LIMITS[size],
        )
        generator = [sys.executable, CHECKERS / "make_dairy_network.py", size, folder / "in"]
        if subprocess.run([*generator, *parts, "--seed", str(seed)], stdout=DEVNULL).returncode:
            print(f"| {folder.name} | the generator failed |", flush=True)
            continue
        options = ["--time-limit", str(limit)]
        with (folder / "in" / "settings.toml").open("a") as settings:
            settings.write(f"cores = {given.cores}\n" if given.cores else "")
        row = planned(folder / "in", folder / "out", options)
        costs = Output(folder / "out").history("cost_breakdown")
        milk = costs.filter(pl.col("category") == "materials")["amount"].sum()
        blind = f"{blind_cost(folder / 'in', options):,.0f}" if given.blind else ""
        print(
            f"| {folder.name} | {limit:g} s | {row['horizon_cost']:,.0f} | {row['gap']:.2%} | "
            f"{row['horizon_shortfall']} | {milk:,.0f} | "
            f"{passes_checker(folder / 'in', folder / 'out')} | {blind} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
