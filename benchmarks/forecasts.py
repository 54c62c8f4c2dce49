"""The forecast beside the baseline and AutoETS, each in a process of its own.

python -m benchmarks.forecasts FOLDER_OR_FIRM ... [--first DATE] [--weeks N]
python -m benchmarks.forecasts --stores 100 1000
python -m benchmarks.forecasts --vn2
"""

import argparse
import datetime as dt
import importlib
import sys
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.cases import CHECKERS, VMI, WORK, measure
from benchmarks.make_sales import FIRMS, LAST_DAY, make_sales
from vmi_pipeline import backtest

KEYS = ["period", "retailer", "product"]


def firm_folder(
    name: str, stores: int, products: int, days: int, seed: int, form: str = "parquet"
) -> Path:
    folder = WORK / "sales" / f"{name}-{stores}-{products}-{days}-{seed}-{form}"
    if not folder.exists():
        folder.mkdir(parents=True)
        for table, rows in make_sales(FIRMS[name], stores, products, days, seed).items():
            getattr(rows, f"write_{form}")(folder / f"{table}.{form}")
    return folder


def auto_ets(folder: Path, first: dt.date, weeks: int, target: Path) -> None:
    """Refitted every four weeks, as ours is. It takes no events."""
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    sales = pl.read_parquet(folder / "sales.parquet").cast({pl.Categorical: pl.String})
    sales = sales.filter(pl.col("period") < first + dt.timedelta(weeks=weeks))
    series = sales.select(
        unique_id=pl.concat_str(KEYS[1:], separator="\t"), ds="period", y=pl.col("quantity") * 1.0
    )
    models = StatsForecast([AutoETS(season_length=7)], freq="D")
    found = models.cross_validation(7, series.to_pandas(), weeks, 7, refit=4, level=[80])
    names = {"quantity": "AutoETS", "low": "AutoETS-lo-80", "high": "AutoETS-hi-80"}
    pl.from_pandas(found).select(
        pl.col("unique_id").str.split("\t").list.to_struct(KEYS[1:]).struct.unnest(),
        period=pl.col("ds").cast(pl.Date),
        **{ours: pl.col(theirs).clip(0) for ours, theirs in names.items()},
    ).write_parquet(target)


def compare(name: str, folder: Path, first: dt.date, weeks: int, with_ets: bool) -> None:
    output, span = WORK / "backtests" / folder.name, [str(first), "--weeks", str(weeks)]
    used = measure([*VMI, "forecast", "--input", folder, "--output", output, "--backtest", *span])
    assert used[2] == 0, f"vmi forecast failed on {folder}"
    ours = pl.read_parquet(output / "forecast" / "backtest.parquet").drop_nulls("sales")
    contenders = {
        "baseline": (ours.with_columns(quantity="baseline", low=None, high=None), None),
        "ours": (ours, used),
    }
    if with_ets:
        target = output / "ets.parquet"
        used = measure(
            [sys.executable, "-m", __spec__.name, folder, "--ets", target, "--first", *span]
        )
        assert used[2] == 0, f"AutoETS failed on {folder}"
        contenders["AutoETS"] = (
            ours.select(*KEYS, "sales", "baseline").join(pl.read_parquet(target), KEYS),
            used,
        )
    sales = pl.col("sales")
    for label, (rows, used) in contenders.items():
        error, of_baseline, bias, held = rows.select(
            error=(pl.col("quantity") - sales).abs().sum() / sales.sum(),
            baseline=(pl.col("baseline") - sales).abs().sum() / sales.sum(),
            bias=pl.col("quantity").sum() / sales.sum() - 1,
            held=sales.is_between("low", "high").mean(),
        ).row(0)
        rest = f"{held:.1%} | {used[0]:.0f} | {used[1]:.2f}" if used else " | | "
        print(
            f"| {name} | {label} | {error:.2%} | {error / of_baseline:.3f} | {bias:+.1%} | "
            f"{rest} |",
            flush=True,
        )


def vn2() -> None:
    """Its last 52 weeks, a week ahead, beside the forecast within its organizer's rule."""
    sys.path.insert(0, str(CHECKERS))
    tool, folder = importlib.import_module("vn2"), CHECKERS.parent / "data" / "vn2"
    sales = pl.read_parquet(folder / "sales.parquet")
    shelves = sales.select(KEYS[1:]).unique().sort(KEYS[1:])
    seen, weeks = tool.history(sales, shelves)
    ours = tool.matrix(backtest(folder, weeks[-52], 52), shelves, weeks[-52:])
    numbers, theirs = np.array([week.isocalendar().week for week in weeks]), []
    for now in range(len(weeks) - 52, len(weeks)):
        # The rule orders up to four weeks' demand, of which the first week has this share.
        network = np.nanmean(seen[:, :now], axis=0)
        coming = [(weeks[now] + dt.timedelta(weeks=own)).isocalendar().week for own in range(4)]
        season = [network[numbers[:now] == own].mean() for own in coming]
        theirs.append(tool.order_up_to(seen[:, :now], weeks[:now]) * season[0] / sum(season))
    sold = seen[:, -52:]
    for label, forecast in (("organizer", np.transpose(theirs)), ("ours", ours)):
        error, bias = (
            np.nansum(own) / np.nansum(sold) for own in (abs(forecast - sold), forecast - sold)
        )
        print(f"| VN2 | {label} | {error:.2%} | {bias:+.1%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"folders with sales.parquet, or {', '.join(FIRMS)}"
    )
    parser.add_argument("--first", type=dt.date.fromisoformat)
    parser.add_argument("--weeks", type=int, default=8)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--days", type=int, default=500, help="of a made-up firm's sales")
    parser.add_argument("--no-ets", action="store_true")
    parser.add_argument(
        "--stores", type=int, nargs="*", default=[], help="time a year of 100 products"
    )
    parser.add_argument("--format", choices=["parquet", "csv"], default="parquet")
    parser.add_argument("--ets", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--vn2", action="store_true")
    args = parser.parse_args()
    if args.vn2:
        vn2()
    first = args.first or LAST_DAY - dt.timedelta(7 * args.weeks - 1)
    if args.ets:
        return auto_ets(Path(args.names[0]), first, args.weeks, args.ets)
    for name in args.names:
        folder = firm_folder(name, 10, 10, args.days, args.seed) if name in FIRMS else Path(name)
        compare(Path(name).name, folder, first, args.weeks, not args.no_ets)
    for stores in args.stores:
        folder = firm_folder("grocer", stores, 100, 365, args.seed, args.format)
        options = ["--input", folder, "--output", WORK / "forecasts", "--today", str(LAST_DAY)]
        seconds, gigabytes, code = measure([*VMI, "forecast", *options])
        print(
            f"| {stores:,} | {args.format} | {seconds:.0f} | {gigabytes:.2f} "
            f"|{' failed' * bool(code)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
