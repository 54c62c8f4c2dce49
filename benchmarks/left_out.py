"""What each method is worth: the same solves with it left out, beside two with everything.

python -m benchmarks.left_out                          the trials below
python -m benchmarks.left_out small 10 local_search    one network, limit and set of methods
"""

import argparse
import json
import statistics
import time
from typing import NamedTuple

from benchmarks.cases import WORK, horizon_of, make_tables
from vmi_pipeline import read_inputs
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.solve.runtime.machine import usable_cores
from vmi_pipeline.solve.runtime.pool import warm_up


class Trial(NamedTuple):
    network: str
    seconds: float
    methods: tuple[str, ...]
    seeds: tuple[int, ...] = (11, 12, 13)


# Each method is tried on the kind of network that it is meant for.
TRIALS = (
    Trial("stock-tiny", 15, ("trip_tree", "root_cuts", "whole_window")),
    Trial("small", 10, ("local_search", "lagrangian_dive")),
    Trial("medium-high_minimums", 30, ("captives",), seeds=(101,)),
    Trial("medium-own_company", 24, ("local_search", "lagrangian_dive")),
    Trial("medium-own_company", 60, ("lane_branching",)),
    Trial("stock-large", 200, ("guide",), seeds=(11, 12)),
)


def problem_of(name: str, seed: int):
    horizon = horizon_of(name)
    timeline = Timeline(read_inputs(make_tables(name, seed), horizon=horizon), horizon)
    inputs = timeline.inputs(timeline.periods[0], Position())
    return planner_for(inputs.declared).build(inputs)


def solved(problem, seconds: float, left_out: str | None) -> dict:
    for worker in warm_up(cores := usable_cores()):
        worker.ready.wait()
    status = problem.solve(
        started=time.monotonic(),
        time_limit=seconds,
        gap=1e-4,
        fair=True,
        cores=cores,
        left_out=frozenset([left_out] if left_out else []),
    )
    return {
        "cost": status.best.cost,
        "gap": 100 * (1 if status.gap is None else status.gap),
        "short": status.shortfall,
        "unproved": status.shortfall - status.shortfall_bound,
        "reached": left_out in status.methods,
    }


def table_row(trial: Trial, method: str, runs: list[dict[str, dict]]) -> str:
    """Against the mean of the two runs with everything, or for those, one against the other."""

    def changes(figure: str) -> list[float]:
        bases = ["first"] if method == "second" else ["first", "second"]
        means = [statistics.mean(own[base][figure] for base in bases) for own in runs]
        scales = [100 / mean if figure == "cost" else 1 for mean in means]
        found = zip(runs, means, scales, strict=True)
        return [(own[method][figure] - mean) * scale for own, mean, scale in found]

    reached = f"{sum(own[method]['reached'] for own in runs)} of {len(runs)}"
    gap = statistics.mean(own["first"]["gap"] for own in runs)
    cells = [f"{trial.network}, {trial.seconds:g} s"]
    cells += [f"nothing; gap {gap:.2f}%", ""] if method == "second" else [f"`{method}`", reached]
    for figure, form in (("cost", "+.2f"), ("gap", "+.2f"), ("unproved", "+.0f")):
        values = changes(figure)
        cells.append(", ".join(format(own, form) for own in values) if any(values) else "")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", nargs="*", metavar="NETWORK SECONDS METHOD...")
    parser.add_argument("--seeds", nargs="+", type=int)
    options = parser.parse_args()
    words = options.trial
    print("| Network | Left out | Reached | Cost, % | Gap, points | Units not proved short |")
    print("|---|---|---|---|---|---|")
    WORK.mkdir(parents=True, exist_ok=True)
    for trial in [Trial(words[0], float(words[1]), tuple(words[2:]))] if words else TRIALS:
        names, runs = ("first", *trial.methods, "second"), []
        for seed in options.seeds or trial.seeds:
            problem = problem_of(trial.network, seed)
            left_out = {name: name if name in trial.methods else None for name in names}
            runs.append({name: solved(problem, trial.seconds, left_out[name]) for name in names})
            with (WORK / "left_out.jsonl").open("a") as record:
                print(json.dumps([trial, seed, runs[-1]]), file=record)
        for method in ("second", *trial.methods):
            print(table_row(trial, method, runs), flush=True)


if __name__ == "__main__":
    main()
