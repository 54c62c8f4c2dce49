"""The benchmark networks, and measuring a command that runs on one."""

import random
import subprocess
import sys
import time
from pathlib import Path

import psutil

from benchmarks.make_network import PAPER, Tables, dairy_network, paper_network, write_tables
from benchmarks.make_route_network import route_network
from benchmarks.make_stock_network import stock_network
from benchmarks.reshape_network import SHAPES
from benchmarks.reshape_stock_network import STOCK_SHAPES

WORK = Path("build/bench")
CHECKERS = Path(__file__).parents[2] / "shared" / "tools"
VMI = [sys.executable, "-m", "vmi_pipeline"]
TIME_LIMITS = {
    **dict.fromkeys(PAPER, 60),
    "small": 30,
    "medium": 60,
    **{f"medium-{shape}": 60 for shape in SHAPES},
    "large": 300,
    "large-outage": 300,
    "huge": 900,
    "stock-tiny": 60,
    "stock-small": 60,
    "stock-medium": 120,
    **{f"stock-medium-{shape}": 120 for shape in (*STOCK_SHAPES, "fortnight")},
    "stock-large": 600,
    "stock-huge": 1800,
    "routed-tiny": 60,
    "routed-small": 60,
    "routed-small-reloads": 60,
    "routed-medium": 120,
    "routed-large": 600,
    "routed-huge": 1800,
}


def horizon_of(name: str) -> int | None:
    keeps_stock = name.startswith(("stock-", "routed-"))
    return None if not keeps_stock else 14 if name.endswith("fortnight") else 7


def make_tables(name: str, seed: int = 1, periods: int = 1) -> Tables:
    if name.startswith("routed-"):
        size, _, reloads = name.removeprefix("routed-").partition("-")
        tables = route_network(size, seed, max(periods, 7))
        for row in tables["vehicle_types"] if reloads else ():
            small = {"capacity_kg": 1500, "capacity_m3": 7} if row["vehicle_type"] == "Van" else {}
            row |= {"reload_minutes": 30} | small
        return tables
    size, _, variant = name.removeprefix("stock-").partition("-")
    if horizon := horizon_of(name):
        tables = stock_network(size, seed, max(periods, horizon))
        if variant in STOCK_SHAPES:
            STOCK_SHAPES[variant](tables)
        return tables
    tables = (paper_network if size in PAPER else dairy_network)(size, seed, periods)
    if variant:
        SHAPES[variant](tables, random.Random(seed))
    return tables


def network_folder(name: str, seed: int = 1) -> Path:
    folder = WORK / "networks" / f"{name}-{seed}"
    if not folder.exists():
        write_tables(make_tables(name, seed), folder)
        if horizon := horizon_of(name):
            (folder / "settings.toml").write_text(f"horizon = {horizon}\n")
    return folder


def passes_checker(inputs: Path, output: Path) -> bool | None:
    """None where the reference checker is not beside the project."""
    keeps_stock = (inputs / "settings.toml").exists()
    checker = CHECKERS / ("check_stock_plan.py" if keeps_stock else "check_plan.py")
    if not checker.exists():
        return None
    return (
        subprocess.run(
            [sys.executable, checker, inputs, output], stdout=subprocess.DEVNULL
        ).returncode
        == 0
    )


def measure(command: list, most_seconds: float = 1e9) -> tuple[float, float, int]:
    """Seconds, the peak resident gigabytes of all its processes together, and the exit code."""
    started, peak = time.monotonic(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while True:
            try:
                return_code = process.wait(timeout=0.25)
                return time.monotonic() - started, peak / 1e9, return_code
            except psutil.TimeoutExpired:
                pass
            try:
                peak = max(
                    peak,
                    sum(
                        own.memory_info().rss
                        for own in [process, *process.children(recursive=True)]
                    ),
                )
            except psutil.Error:
                continue
            if time.monotonic() > started + most_seconds:
                process.kill()
