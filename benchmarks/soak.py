"""A year of nights on the stock sample's network, through `vmi run`, with faults on many of them.

FOLDER must be on a small file system of its own, such as a 2 GB image, since it is filled up.
A night plans the coming day, and one a month plans the whole week. To save their imports, runs are
forked from one process, except those that are timed.
"""

import argparse
import collections
import contextlib
import datetime as dt
import json
import multiprocessing
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import duckdb
import polars as pl

from benchmarks.cases import VMI, passes_checker
from vmi_pipeline import cli
from vmi_pipeline.resources import shipped
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.inputs import OPENING

FAULTS = ("kill", "full disk", "half-written input", "open session", "dead webhook")
SAMPLE, HORIZON = shipped("data") / "fortnight", 7
SETTINGS = f"horizon = {HORIZON}\ntime_limit = 0.5\ndiagnosis_seconds = 0.3\ncores = 1\n"
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["vmi_pipeline.commands.planning", "vmi_pipeline.defs.launch"])


def vmi(words: list, log: Path) -> None:
    with log.open("w") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    sys.argv[1:] = map(str, words)
    cli.main()


def call(words: list, kill_after: float | None = None) -> tuple[int, str]:
    """A command's exit code, and all that it said."""
    with tempfile.NamedTemporaryFile("r") as log:
        process = PROCESSES.Process(target=vmi, args=(words, Path(log.name)))
        process.start()
        process.join(kill_after)
        process.kill()
        process.join()
        return process.exitcode, log.read()


class Monitor(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["event"]
        self.answer(event)

    def do_GET(self) -> None:
        self.answer("heartbeat")

    def answer(self, event: str) -> None:
        if not self.server.dead:
            self.server.events.append(event)
        self.send_response(503 if self.server.dead else 204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


class Year:
    def __init__(self, folder: Path, seed: int) -> None:
        self.folder, self.random = folder, random.Random(seed)
        self.inputs, self.output = folder / "in", Output(folder / "out")
        shutil.copytree(SAMPLE, self.inputs, ignore=shutil.ignore_patterns("actual*", "scenarios"))
        self.sample = {name: self.read(name) for name in ("demand", *OPENING[:2])}
        self.first = self.sample["demand"]["period"].min()
        self.past = collections.defaultdict(list)  # the inputs of each period's last plan
        self.monitor = HTTPServer(("127.0.0.1", 0), Monitor)
        self.monitor.dead, self.monitor.events = False, []
        threading.Thread(target=self.monitor.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{self.monitor.server_port}/"
        (self.inputs / "settings.toml").write_text(
            f'{SETTINGS}webhook = "{address}"\nheartbeat = "{address}"'
        )
        self.tally, self.usual_seconds = collections.Counter(), 10.0
        self.is_cut_off = False

    def read(self, name: str) -> pl.DataFrame:
        return pl.read_csv(self.inputs / f"{name}.csv", try_parse_dates=True)

    def export(self, day: dt.date) -> None:
        """A new forecast for the week from `day`, and some counts for that morning."""
        week = self.sample["demand"].filter(pl.col("period") < self.first + dt.timedelta(7))
        ahead = (pl.col("period") - day).dt.total_days() % 7
        noise = pl.Series([self.random.uniform(0.85, 1.15) for _ in range(week.height)])
        week = week.with_columns(
            period=day + pl.duration(days=ahead),
            quantity=(pl.col("quantity") * noise).round().cast(int),
        )
        tables = {"demand": week.sort("period")}
        for name in OPENING[:2]:
            tables[name] = (
                self.sample[name].filter(period=day)
                if day == self.first
                else self.sample[name].clear()
            )
        if day > self.first:
            lots = self.output.plan(day - dt.timedelta(1), "stock_plan")["stock_plan"]
            held = (
                lots.filter(site_type="retailer")
                .group_by(retailer="site", product="product")
                .agg(pl.col("quantity").sum())
            )
            held = held.sort(pl.all()).sample(
                min(5, held.height), seed=self.random.randrange(10**6)
            )
            tables["opening_retailer_stock"] = held.with_columns(
                pl.col("quantity") * 9 // 10, period=day
            )
        for name, rows in tables.items():
            rows.write_csv(self.inputs / f"{name}.csv")
            self.past[name].append(rows.filter(period=day))

    def command(self, verb: str, day: dt.date) -> list:
        words = [verb, "--input", self.inputs, "--output", self.output.root]
        words += ["--today", str(day - dt.timedelta(1))]
        return words + ["--period", str(day)] * (verb == "run" and day.day != 15)

    def run(self, day: dt.date, kill_after: float | None = None) -> bool:
        """Whether the run was good. Whatever happens, what was published must stay whole."""
        before, started = set(self.output.periods()), time.monotonic()
        self.monitor.events.clear()
        code, said = call(self.command("run", day), kill_after)
        assert "Traceback" not in said and "dagster." not in said, said
        assert before <= set(self.output.periods()), "a published period is lost"
        for period in self.output.periods()[-HORIZON - 1 :]:
            assert len(list(self.output.folder(period).iterdir())) == len(self.output.tables)
        self.said, good = said, code in (0, 3)
        if good:
            self.usual_seconds = time.monotonic() - started
            assert self.monitor.dead or "heartbeat" in self.monitor.events
            if day.day == 15 or self.is_cut_off:
                self.check_week(day)
        return good

    def check_week(self, day: dt.date) -> None:
        """Plans that will be replaced, from an opening position that `check_year` confirms."""
        with tempfile.TemporaryDirectory() as scratch:
            inputs, output = Path(scratch, "in"), Path(scratch, "out")
            shutil.copytree(self.inputs, inputs)
            opening = self.output.inputs_of(self.output.plan(day, "plan_inputs"))
            for name in OPENING:
                opening[name].with_columns(period=day).write_csv(inputs / f"{name}.csv")
            periods = (
                self.read("demand")["period"].unique().sort().head(HORIZON if day.day == 15 else 1)
            )
            for period in periods:
                shutil.copytree(self.output.folder(period), Output(output).folder(period))
            with duckdb.connect(output / "plans.duckdb") as db:
                db.execute(f"attach '{self.output.database}' as whole (read_only)")
                for name in self.output.tables:
                    db.execute(
                        f"create table {name} as from whole.{name} where period between ? and ?",
                        [day, periods.max()],
                    )
            self.count_verdict(passes_checker(inputs, output), len(periods))

    def count_verdict(self, passed: bool | None, plans: int) -> None:
        assert passed is not False, "a plan breaks the checker's rules"
        self.tally["plans that passed the checker"] += plans * bool(passed)

    def check_year(self) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(self.inputs, scratch, dirs_exist_ok=True)
            for name, parts in self.past.items():
                rows = pl.concat([*parts[:-1], self.read(name)], how="diagonal_relaxed")
                rows.write_csv(Path(scratch, f"{name}.csv"))
            self.count_verdict(
                passes_checker(Path(scratch), self.output.root), len(self.output.periods())
            )

    @contextlib.contextmanager
    def fault(self, kind: str) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            if kind == "full disk":
                with (self.folder / "filler").open("wb") as filler:
                    free = shutil.disk_usage(self.folder).free
                    os.posix_fallocate(filler.fileno(), 0, free - self.random.randrange(4 << 20))
                stack.callback((self.folder / "filler").unlink)
            elif kind == "half-written input":
                path = self.inputs / self.random.choice(
                    ["demand.csv", "demand.csv", "products.csv"]
                )
                whole = path.read_bytes()
                path.write_bytes(whole[: self.random.randrange(len(whole))])
                stack.callback(path.write_bytes, whole)
                self.is_cut_off = True
                stack.callback(setattr, self, "is_cut_off", False)
            elif kind == "open session":
                how = f"{str(self.output.database)!r}, read_only={self.random.random() < 0.5}"
                session = f"import duckdb; db = duckdb.connect({how}); print(flush=True); input()"
                analyst = subprocess.Popen(
                    [VMI[0], "-c", session], stdin=subprocess.PIPE, stdout=subprocess.PIPE
                )
                analyst.stdout.readline()
                stack.callback(analyst.communicate, b"\n")
            elif kind == "dead webhook":
                self.monitor.dead = True
                stack.callback(setattr, self.monitor, "dead", False)
            yield

    def night(self, day: dt.date, faults: list[str]) -> None:
        self.tally.update(faults)
        with contextlib.ExitStack() as stack:
            for kind in faults:
                stack.enter_context(self.fault(kind))
            kill_after = (
                self.random.uniform(0.1, 0.9) * self.usual_seconds if "kill" in faults else None
            )
            good = self.run(day, kill_after)
        assert good or {*faults} & {*FAULTS[:3]}, self.said
        if good and "half-written input" not in faults:
            return
        alerted = "failed" in self.monitor.events and "kill" not in faults
        caught, _ = call([*self.command("status", day), "--check"])
        # A run that dies after its last write has done the night's work.
        self.tally[
            "alerted"
            if alerted
            else "caught by the check"
            if caught
            else "ended with a current plan"
        ] += 1
        published = self.output.plan(day, "plan_summary")["plan_summary"]["plan_id"]
        assert self.run(day), self.said
        assert (
            alerted
            or caught
            or published.equals(self.output.plan(day, "plan_summary")["plan_summary"]["plan_id"])
        ), "a failed night went unnoticed"

    def outside_the_solve(self, saved: Path, day: dt.date) -> float:
        """The seconds that a saved night takes, when it is run again in a copy."""
        live = self.inputs, self.output
        shutil.copytree(saved, copy := self.folder / "copy", symlinks=True)
        self.inputs, self.output = copy / "in", Output(copy / "out")
        started = time.monotonic()
        code = subprocess.run([*VMI, *self.command("run", day)], capture_output=True).returncode
        seconds = time.monotonic() - started
        assert code in (0, 3)
        solves = self.output.history("plan_summary").filter(period=day)
        self.inputs, self.output = live
        shutil.rmtree(copy)
        return seconds - solves["solve_seconds"].sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--nights", type=int, default=365)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if shutil.disk_usage(options.folder).total > 5e9:
        parser.error("FOLDER is on a file system of over 5 GB, which others may need.")
    year, timed = Year(options.folder, options.seed), {}
    with tempfile.TemporaryDirectory() as scratch:
        for night in range(1, options.nights + 1):
            day = year.first + dt.timedelta(night - 1)
            is_timed = night in (10, options.nights)
            faults = (
                []
                if is_timed or night == 1
                else [kind for kind in FAULTS if year.random.random() < 0.07]
            )
            year.export(day)
            if is_timed:
                timed[night] = shutil.copytree(options.folder, Path(scratch, str(night))), day
            year.night(day, faults)
            print(f"night {night}  {year.usual_seconds:.1f} s  {', '.join(faults)}", flush=True)
        year.check_year()
        print(json.dumps(year.tally, indent=1))
        for part in sorted(year.output.root.iterdir()):
            size = sum(own.stat().st_size for own in (part, *part.rglob("*")))
            print(f"{part.name}: {size / 1e6:.1f} MB", flush=True)
        seconds = [[year.outside_the_solve(*own) for own in timed.values()] for _ in range(5)]
    for night, own in zip(timed, zip(*seconds, strict=True), strict=True):
        print(f"night {night}, outside the solve: {statistics.median(own):.1f} s, the median of")
        print(", ".join(f"{run:.1f}" for run in own))


if __name__ == "__main__":
    main()
