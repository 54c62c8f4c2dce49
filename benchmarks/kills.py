"""Kill real runs at random moments, and check that nothing is lost."""

import argparse
import random
import shutil
import subprocess
import time

import duckdb
import psutil

from benchmarks.cases import VMI, WORK, make_tables, passes_checker
from benchmarks.make_network import write_tables
from vmi_pipeline.model.common.verify import verified_costs
from vmi_pipeline.store.output import Output


def check_whole(output: Output, periods: int) -> None:
    assert len(output.periods()) == periods
    for period in output.periods():
        assert len(list(output.folder(period).glob("*.parquet"))) == len(output.tables)
        plan = output.plan(period)
        verified_costs(output.inputs_of(plan).tables, plan)
    with duckdb.connect(str(output.database), read_only=True) as db:
        totals = db.execute(
            "select any_value(total_cost), sum(amount) from plan_summary join cost_breakdown using"
            " (period) group by period"
        ).fetchall()
    assert len(totals) == periods and all(abs(total - parts) < 0.01 for total, parts in totals)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng, folder = random.Random(options.seed), WORK / f"kills-{options.seed}"
    inputs, output = folder / "in", Output(folder / "out")
    shutil.rmtree(folder, ignore_errors=True)
    tables = make_tables("es1", periods=2)
    write_tables(tables, inputs)
    (inputs / "settings.toml").write_text("cores = 1\ngap = 0.05")
    command = [*VMI, "run", "--input", inputs, "--output", output.root, "--today", "2000-01-01"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = time.monotonic()
    subprocess.run(command, check=True, **quiet)
    usual, kills, outcomes = time.monotonic() - started, 0, [0, 0, 0]
    while kills < options.runs:
        for row in (tables["demand"][0], tables["demand"][-1]):
            row["quantity"] += 1
        write_tables(tables, inputs)
        before = set(output.history("plan_summary")["plan_id"])
        with psutil.Popen(command, **quiet) as run:
            # The first part of a run only reads.
            time.sleep(rng.uniform(0.25, 0.95) * usual)
            if run.poll() is not None:
                continue
            solvers = run.children(recursive=True)
            run.kill()
        kills += 1
        assert all(own.status() == "zombie" for own in psutil.wait_procs(solvers, timeout=2)[1])
        check_whole(output, 2)
        outcomes[len(set(output.history("plan_summary")["plan_id"]) - before)] += 1
        subprocess.run(command, check=True, **quiet)
        check_whole(output, 2)
        assert passes_checker(inputs, output.root) is not False
        print(
            f"{kills} kills survived; with 0, 1 and 2 periods replaced by then: {outcomes}",
            flush=True,
        )


if __name__ == "__main__":
    main()
