"""Everything but the solve: start-up, validation, whole runs, and publishing onto a year."""

import argparse
import datetime as dt
import shutil
import time

import polars as pl

from benchmarks.cases import VMI, WORK, measure, network_folder
from vmi_pipeline.model.inputs.period import PeriodInputs, digest
from vmi_pipeline.store.database import sync_database
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import publish, publish_parquet
from vmi_pipeline.tables.columns import Tables

_TIME_LIMITS = {
    "es1": 10,
    "medium": 6,
    "large": 20,
    "huge": 60,
    "stock-medium": 10,
    "stock-large": 60,
}


def outside_the_solve(name: str) -> Output:
    output = Output(WORK / "overheads" / name)
    shutil.rmtree(output.root, ignore_errors=True)
    command = [
        *VMI,
        "run",
        "--input",
        network_folder(name),
        "--output",
        output.root,
        "--time-limit",
        str(_TIME_LIMITS[name]),
    ]
    seconds, gigabytes, code = measure(command)
    summary = output.history("plan_summary").row(0, named=True)
    page = (output.reports / f"{summary['period']}.html").stat().st_size
    print(
        f"{name}: {seconds - summary['solve_seconds']:.1f} s outside the solve, exit {code},"
        f" {gigabytes:.2f} GB, report {page / 1e6:.1f} MB",
        flush=True,
    )
    return output


def onto_a_year() -> None:
    """The year is one real plan, re-dated, with different demand every day."""
    output = outside_the_solve("medium")
    plan = output.plan(first := output.periods()[0])
    inputs = output.inputs_of(plan)

    def on_day(number: int) -> tuple[PeriodInputs, Tables]:
        period, demand = (
            first + dt.timedelta(number),
            inputs["demand"].with_columns(pl.col("quantity").shuffle(number)),
        )
        dated = {
            name: frame.with_columns(period=pl.lit(period)).head(frame.height)
            for name, frame in plan.items()
        }
        dated["plan_inputs"] = dated["plan_inputs"].with_columns(
            pl.col("digest").replace(inputs.digests["demand"], digest(demand))
        )
        return (
            PeriodInputs(
                period,
                inputs.tables | {"demand": demand},
                inputs.digests | {"demand": digest(demand)},
            ),
            dated,
        )

    with output.locked():
        for number in range(1, 365):
            publish_parquet(output, *on_day(number))
        for label, step in (
            ("adding 364 periods to plans.duckdb", lambda: sync_database(output)),
            ("publishing period 366", lambda: publish(output, *on_day(365))),
        ):
            started = time.monotonic()
            step()
            print(f"{label}: {time.monotonic() - started:.1f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["help", "validate", "es1", "large", "huge", "stock-medium", "stock-large", "year"]
    parser.add_argument("parts", nargs="*", default=parts, help=", ".join(parts))
    for part in parser.parse_args().parts:
        if part == "help":
            print(f"vmi --help: {measure([*VMI, '--help'])[0]:.2f} s", flush=True)
        elif part == "validate":
            seconds, gigabytes, code = measure(
                [*VMI, "validate", "--input", network_folder("huge")]
            )
            print(
                f"vmi validate on huge: {seconds:.1f} s, exit {code}, {gigabytes:.2f} GB",
                flush=True,
            )
        elif part == "year":
            onto_a_year()
        else:
            outside_the_solve(part)


if __name__ == "__main__":
    main()
