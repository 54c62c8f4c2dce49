"""The public inventory-routing instances, each beside its best known cost.

    python -m benchmarks.inventory_routing [PATTERN] [--seconds N]

It needs the folder `shared` beside the clone, whose tool writes each instance and scores its plan.
"""

import argparse
import re
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.cases import CHECKERS, WORK
from benchmarks.solvers import run
from vmi_pipeline.store.output import Output

INSTANCES = CHECKERS.parent / "data" / "inventory_routing"
LIMITS = {"S": 60, "L": 300}


def tool(*words: object) -> str:
    command = [sys.executable, CHECKERS / "inventory_routing.py", *words]
    return subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="*")
    parser.add_argument("--seconds", type=float)
    options, above, gaps = parser.parse_args(), {}, []
    print("| Instance | Limit | Cost | Best known | Above | Gap | |\n|---|--:|--:|--:|--:|--:|---|")
    for path in sorted(
        INSTANCES.glob(f"{options.pattern}.dat"), key=lambda own: own.stat().st_size
    ):
        tool("write", path, WORK / "networks" / f"{path.stem}-1")
        limit = options.seconds or LIMITS[path.stem[0]]
        result = run(path.stem, 1, "ours", limit)
        scored = tool("score", path, result["output"])
        cost, best = map(float, re.search(r"cost (\S+) best known (\S+)", scored).groups())
        above.setdefault(path.stem[0], []).append(cost / best - 1)
        gaps.append(Output(Path(result["output"])).history("plan_summary")["gap"][0])
        note = "FAILS THE CHECKER" * (result["checked"] is False)
        figures = f"{cost:,.2f} | {best:,.2f} | {cost / best - 1:.2%} | {gaps[-1]:.1%}"
        print(f"| {path.stem} | {limit:g} s | {figures} | {note} |", flush=True)
    print(f"The mean proved gap is {statistics.mean(gaps):.1%}.")
    for kind, shares in above.items():
        print(f"{kind}: a mean of {statistics.mean(shares):.2%}, and at most {max(shares):.2%}")


if __name__ == "__main__":
    main()
