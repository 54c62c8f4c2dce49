"""How many solver processes the machine, or the container on it, has room for."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

# About what the run itself takes, and what each solver process takes on top, in bytes.
_FOR_THE_RUN, _FOR_A_PROCESS, _FOR_A_CELL = 500e6, 300e6, 600


def usable_cores(wanted: int | None = None, cells: int = 0, root: Path = Path("/")) -> int:
    """More processes than cores would each run slower, and overrun the time limit together."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits: list[float] = [wanted or math.inf, cores or 1]
    for group in _control_groups(root):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            if figures := _figures(group, files):
                limits.append(figures[0] / figures[1])
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            if figures := _figures(group, [name]):
                limits.append((figures[0] - _FOR_THE_RUN) / (_FOR_A_PROCESS + _FOR_A_CELL * cells))
    return max(int(min(limits)), 1)


def _control_groups(root: Path) -> Iterator[Path]:
    """This process's Linux control groups, and those above them, in either version's layout."""
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            innermost = Path(path.lstrip("/"))
            for group in (innermost, *innermost.parents):
                yield root / "sys/fs/cgroup" / controllers / group


def _figures(group: Path, names: list[str]) -> list[int]:
    """The numbers in a control group's file. None means no limit, written there as max or -1."""
    try:
        words = [word for name in names for word in (group / name).read_text().split()]
    except OSError:
        return []
    return list(map(int, words)) if all(map(str.isdecimal, words)) else []
