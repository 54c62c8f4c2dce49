"""How soon the second window of stock-medium reaches the gap with which the first ended."""

import polars as pl

from benchmarks.cases import TIME_LIMITS, make_tables
from vmi_pipeline import read_inputs
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.planning.interface import Options
from vmi_pipeline.planning.stock import StockPlanner
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime.coordinator import SolveStatus

NETWORK = "stock-medium"


def main() -> None:
    settings = Settings(horizon=7, time_limit=TIME_LIMITS[NETWORK], diagnosis_seconds=0)
    tables = {name: pl.DataFrame(rows) for name, rows in make_tables(NETWORK, periods=8).items()}
    timeline, last, aim = Timeline(read_inputs(tables, horizon=7), 7), None, None
    for period in timeline.periods[:2]:
        gaps = {}

        def watch(status: SolveStatus, gaps: dict = gaps) -> None:
            if status.gap is not None and not status.shortfall:
                gaps[status.seconds] = status.gap

        inputs = timeline.inputs(period, Position.after(last) if last else Position())
        ((_, last),) = StockPlanner().draft(
            timeline, inputs, settings, last, Options(alone=True, watch=watch)
        )
        seconds, gap = last["plan_summary"].select("solve_seconds", "gap").row(0)
        aim = gap if aim is None else aim
        reached = min((at for at, own in gaps.items() if own <= aim + 1e-9), default=None)
        when = "never" if reached is None else f"after {reached:.0f} s"
        print(f"{period}: {gap:.3%} in {seconds:.0f} s; {aim:.3%} {when}", flush=True)


if __name__ == "__main__":
    main()
