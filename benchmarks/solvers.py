"""Ours beside the plain model, on HiGHS and on SCIP, with the same time limit."""

import argparse
import json
import shutil
import sys
from pathlib import Path

from benchmarks.cases import TIME_LIMITS, WORK, measure, network_folder, passes_checker
from vmi_pipeline.store.output import Output

NAMES = {"ours": "ours", "highs": "plain, HiGHS", "scip": "plain, SCIP"}


def run(network: str, seed: int, solver: str, limit: float | None = None) -> dict:
    inputs, limit = network_folder(network, seed), limit or TIME_LIMITS[network]
    output = WORK / "runs" / f"{network}-{seed}-{solver}"
    shutil.rmtree(output, ignore_errors=True)
    output.mkdir(parents=True)
    (output / "trace.jsonl").touch()
    command = [sys.executable, "-m", "benchmarks.contenders", solver, inputs, output, str(limit)]
    _, gigabytes, _ = measure(command, most_seconds=1.2 * limit + (600 if solver == "ours" else 60))
    trace = [json.loads(line) for line in (output / "trace.jsonl").read_text().splitlines()]
    checked = passes_checker(inputs, output) if solver == "ours" else None
    summaries = Output(output).history("plan_summary")
    result = {
        "summary": summaries.select("logistics_gap").to_dicts(),
        "network": network,
        "seed": seed,
        "solver": solver,
        "gigabytes": gigabytes,
        "checked": checked,
        "trace": trace,
        "output": str(output),
    }
    (output / "result.json").write_text(json.dumps(result))
    return result


def table_row(result: dict) -> str:
    last = (
        result["trace"][-1]
        if result["trace"]
        else {"seconds": None, "cost": None, "bound": None, "short": 0}
    )
    first = next((point["seconds"] for point in result["trace"] if point["cost"] is not None), None)
    cost, bound = last["cost"], last["bound"]
    gap = None if cost is None or bound is None else max(1 - bound / cost, 0)
    summary = result["summary"][0] if result["summary"] else {}
    figures = (
        (first, ".1f"),
        (last["seconds"], ".1f"),
        (cost, ",.2f"),
        (bound, ",.0f"),
        (gap, ".3%"),
        (summary.get("logistics_gap"), ".2%"),
        (result["gigabytes"], ".2f"),
    )
    notes = ["FAILS THE CHECKER"] * (result["checked"] is False)
    if last["short"]:
        notes.append(f"short {last['short']:,}; at least {last['least']:,}")
    cells = [result["network"], str(result["seed"]), NAMES[result["solver"]]]
    cells += ["none" if value is None else format(value, form) for value, form in figures]
    return f"| {' | '.join(cells)} | {', '.join(notes)} |"


def draw(results: list[dict], path: Path) -> None:
    """Seed 1 of up to six networks, each as a distance from the best plan that anyone found."""
    import matplotlib.pyplot as plt

    shown = [
        name
        for name in ("es1", "es4", "small", "medium", "large", "huge")
        if any(r["network"] == name and r["seed"] == 1 for r in results)
    ]
    figure, panels = plt.subplots(2, 3, figsize=(12, 6.5), layout="constrained")
    for panel in panels.flat[len(shown) :]:
        panel.set_visible(False)
    for name, panel in zip(shown, panels.flat, strict=False):
        own = [r for r in results if (r["network"], r["seed"]) == (name, 1)]
        best = min(
            (r["trace"][-1]["cost"] for r in own if r["trace"] and r["trace"][-1]["cost"]),
            default=1,
        )
        for result in own:
            colour = f"C{list(NAMES).index(result['solver'])}"
            for key, style in (("cost", "-"), ("bound", "--")):
                points = [
                    (p["seconds"], 100 * (p[key] / best - 1))
                    for p in result["trace"]
                    if p[key] is not None
                ]
                panel.step(
                    [p[0] for p in points],
                    [p[1] for p in points],
                    style,
                    color=colour,
                    where="post",
                    label=f"{NAMES[result['solver']]}: {key}",
                )
        panel.set_yscale("symlog", linthresh=0.1)
        panel.yaxis.set_major_formatter("{x:g}")
        panel.set(
            title=name,
            xlabel="seconds",
            ylabel="% from the best plan",
            ylim=(-4, 4),
            xlim=(0, None),
        )
        panel.grid(alpha=0.3)
    figure.legend(*panels.flat[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "networks",
        nargs="*",
        default=[
            "es1",
            "es4",
            *(name for name in TIME_LIMITS if name.startswith(("small", "medium"))),
        ],
        help=", ".join(TIME_LIMITS),
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--solvers", nargs="+", choices=NAMES, default=list(NAMES))
    parser.add_argument(
        "--recall", action="store_true", help="solve nothing; show every result kept so far"
    )
    options = parser.parse_args()
    headings = "First plan, s | Total, s | Cost | Bound | Gap | Logistics gap | Peak GB"
    print(f"| Network | Seed | Solver | {headings} | |")
    print("|---|--:|---|--:|--:|--:|--:|--:|--:|--:|---|")
    if options.recall:
        kept = [json.loads(path.read_text()) for path in WORK.glob("runs/*/result.json")]
        kept = [result for result in kept if result["network"] in TIME_LIMITS]
        runs = iter(
            sorted(
                kept,
                key=lambda r: (
                    list(TIME_LIMITS).index(r["network"]),
                    r["seed"],
                    list(NAMES).index(r["solver"]),
                ),
            )
        )
    else:
        runs = (
            run(network, seed, solver)
            for network in options.networks
            for seed in options.seeds
            for solver in options.solvers
        )
    results = []
    for result in runs:
        results.append(result)
        print(table_row(result), flush=True)
    draw(results, WORK / "progress.png")


if __name__ == "__main__":
    main()
