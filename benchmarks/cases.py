"""The benchmark networks, and measuring a command that runs on one."""

import random
import subprocess
import sys
import time
from pathlib import Path

import psutil

from benchmarks.make_network import PAPER, Tables, dairy_network, paper_network, write_tables
from benchmarks.reshape_network import SHAPES

WORK = Path("build/bench")
CHECKER = Path(__file__).parents[2] / "shared" / "tools" / "check_plan.py"
VMI = [sys.executable, "-m", "vmi_pipeline"]
TIME_LIMITS = {
    **dict.fromkeys(PAPER, 60),
    "small": 30,
    "medium": 60,
    **{f"medium-{shape}": 60 for shape in SHAPES},
    "large": 300,
    "large-outage": 300,
    "huge": 900,
}


def make_tables(name: str, seed: int = 1, periods: int = 1) -> Tables:
    size, _, variant = name.partition("-")
    tables = (paper_network if size in PAPER else dairy_network)(size, seed, periods)
    if variant:
        SHAPES[variant](tables, random.Random(seed))
    return tables


def network_folder(name: str, seed: int = 1) -> Path:
    folder = WORK / "networks" / f"{name}-{seed}"
    if not folder.exists():
        write_tables(make_tables(name, seed), folder)
    return folder


def passes_checker(inputs: Path, output: Path) -> bool | None:
    """None where the reference checker is not beside the project."""
    if not CHECKER.exists():
        return None
    return (
        subprocess.run(
            [sys.executable, CHECKER, inputs, output], stdout=subprocess.DEVNULL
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
