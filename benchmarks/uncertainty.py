"""Orders under uncertain demand, against the yardsticks in the folder `shared` beside the clone."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import polars as pl

from benchmarks.cases import CHECKERS, VMI, WORK, horizon_of, make_tables, measure, passes_checker
from benchmarks.make_network import write_tables
from vmi_pipeline import replay
from vmi_pipeline.store.output import Output

DATA = CHECKERS.parent / "data"
VN2_WEEKS = ("2023-04-17", "2023-09-04", "2024-01-15")
CALIBRATION = """
    select count(*), avg(chance_empty), avg((short + backordered > 0)::int)
    from outlook o join stock_projection s
    on (s.period, s."date", s.site, s.product) = (o.period, o.period, o.retailer, o.product)
    where chance_empty between 0.05 and 0.3 and site_type = 'retailer'
"""


def fresh(name: str) -> Path:
    folder = WORK / "uncertainty" / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def tool(name: str, *arguments: object) -> None:
    sys.stdout.flush()
    subprocess.run([sys.executable, CHECKERS / f"{name}.py", *map(str, arguments)], check=True)


def replayed(folder: Path, options: argparse.Namespace) -> pl.DataFrame:
    found = replay(folder / "in", folder / "out", time_limit=options.seconds, cores=options.cores)
    with duckdb.connect(folder / "out/replay/optimized/plans.duckdb", read_only=True) as db:
        ((days, chance, share),) = db.execute(CALIBRATION).fetchall()
    print(
        f"{folder.name}: {days} shelf-days had a chance of {chance:.1%}, and {share:.1%} ran empty"
    )
    return found["replay_summary"]


def shelves(options: argparse.Namespace, *given: str) -> None:
    folder = fresh("shelves" + "".join(given))
    tool("exact_shelves", "write", folder / "in", "--seed", options.seed, *given)
    replayed(folder, options)
    tool("exact_shelves", "score", folder / "in", folder / "out/replay/optimized")


def vn2(options: argparse.Namespace) -> None:
    for first in VN2_WEEKS:
        folder = fresh(f"vn2-{first}")
        tool("vn2", "write", folder / "in", "--first", first)
        replayed(folder, options)
        for policy in ("optimized", "rule"):
            print(policy, end=": ")
            tool("vn2", "score", folder / "in", folder / "out/replay" / policy)


def bakery(options: argparse.Namespace) -> None:
    (inputs := (folder := fresh("bakery")) / "in").mkdir()
    for path in (*(DATA / "bakery").iterdir(), *(DATA / "bakery_history").iterdir()):
        if path.name != "demand.csv":
            shutil.copyfile(path, inputs / path.name)
    print(
        replayed(folder, options).select(
            "policy", "realised_cost", "demand_met", "waste", "vehicles"
        )
    )


def world(options: argparse.Namespace) -> None:
    arguments = "--bare", "--seed", options.seed, "--seconds", options.seconds
    tool("world", DATA / "dairy", fresh("world"), *arguments)


def network(name: str, options: argparse.Namespace) -> None:
    """With no safety stocks, and errors of a Poisson count and a further 15%."""
    folder, tables = fresh(name), make_tables(name, options.seed)
    for row in tables["demand"]:
        reach = 1.2816 * (row["quantity"] + (0.15 * row["quantity"]) ** 2) ** 0.5
        row |= {
            "low": round(max(row["quantity"] - reach, 0)),
            "high": round(row["quantity"] + reach),
        }
    for row in (*tables["warehouse_products"], *tables["retailer_products"]):
        row.pop("safety_stock", None)
    write_tables(tables, inputs := folder / "in")
    (inputs / "settings.toml").write_text(f"horizon = {horizon_of(name)}\n")
    command = [*VMI, "run", "--input", inputs, "--output", folder / "out"]
    seconds, gigabytes, code = measure([*command, "--time-limit", str(options.seconds)])
    row = Output(folder / "out").history("plan_summary").row(0, named=True)
    print(
        f"{name}: exit {code}, {seconds:.0f} s in all, solve {row['solve_seconds']:.0f} s, "
        f"gap {row['gap']:.2%}, short {row['horizon_shortfall']}, {gigabytes:.1f} GB, "
        f"checked: {passes_checker(inputs, folder / 'out')}"
    )


def main() -> None:
    yardsticks = {
        "shelves": shelves,
        "shelves-given": lambda options: shelves(options, "--given"),
        "vn2": vn2,
        "bakery": bakery,
        "world": world,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", help=f"{', '.join(yardsticks)}, or a stock network")
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--cores", type=int, help="for a replay")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for name in options.names:
        yardsticks[name](options) if name in yardsticks else network(name, options)


if __name__ == "__main__":
    main()
