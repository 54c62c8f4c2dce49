"""One solver on one network, in a process of its own. Each event is a line of JSON in a file.

    python -m benchmarks.contenders SOLVER INPUT OUTPUT SECONDS

Every clock starts after the imports and the reading of the tables, and before the model is built.
"""

import json
import math
import sys
import time
from pathlib import Path

import highspy
import pyomo.environ as pyo

from benchmarks.printed import printed_model
from vmi_pipeline import read_inputs
from vmi_pipeline.model.inputs.period import PeriodInputs
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.planning.interface import Options
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.settings import Settings, load_settings
from vmi_pipeline.solve.mip.highs import configure, load
from vmi_pipeline.solve.mip.program import compile_model
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.solve.runtime.machine import usable_cores
from vmi_pipeline.solve.runtime.pool import warm_up
from vmi_pipeline.solve.stock.searching import compile_methods
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import publish
from vmi_pipeline.tables.models import PAPER, has_routes

GAP = 1e-4


class Trace:
    def __init__(self, output: Path) -> None:
        self.path, self.started, self.last = output / "trace.jsonl", time.monotonic(), ()

    def note(
        self,
        cost: float | None,
        bound: float | None,
        short: int = 0,
        final: bool = False,
        least: int = 0,
    ) -> None:
        cost, bound = (
            value if value is not None and abs(value) < 1e19 else None for value in (cost, bound)
        )
        seconds = time.monotonic() - self.started
        news = cost, short, bound is None, math.floor(4 * seconds)
        if final or news != self.last:
            self.last = news
            with self.path.open("a") as file:
                print(
                    json.dumps(
                        {
                            "seconds": seconds,
                            "cost": cost,
                            "bound": bound,
                            "short": short,
                            "least": least,
                        }
                    ),
                    file=file,
                )


def plain_model(inputs: PeriodInputs) -> pyo.ConcreteModel:
    """The paper's model as printed, or the stock model as it is stated, with nothing short."""
    if inputs.declared is PAPER:
        return printed_model(inputs.tables)
    model = planner_for(inputs.declared).build(inputs).milp()
    model.total_shortfall.setub(0)
    return model


def ours(timeline: Timeline, output: Path, seconds: float) -> None:
    for worker in warm_up(usable_cores()):
        worker.ready.wait()
    if timeline.horizon:
        compile_methods(usable_cores(), with_routes=has_routes(timeline.tables))
    trace = Trace(output)

    def watch(status: SolveStatus) -> None:
        trace.note(
            status.best and status.best.cost,
            status.lower_bound,
            status.shortfall,
            final=True,
            least=int(min(status.shortfall_bound, status.shortfall)),
        )

    settings = Settings(time_limit=seconds, gap=GAP, diagnosis_seconds=0, horizon=timeline.horizon)
    planner = planner_for(settings.declared)
    drafts = planner.draft(timeline, first_inputs(timeline), settings, options=Options(watch=watch))
    with Output(output).locked():
        for inputs, draft in drafts:
            publish(Output(output), inputs, planner.verify(inputs, draft))


def first_inputs(timeline: Timeline) -> PeriodInputs:
    return timeline.inputs(timeline.periods[0], Position())


def plain_highs(timeline: Timeline, output: Path, seconds: float) -> None:
    """Loaded in bulk, which is kinder to it than Pyomo's own interface."""
    trace = Trace(output)
    highs = load(compile_model(plain_model(first_inputs(timeline)), with_families=False))
    left = max(seconds - (time.monotonic() - trace.started), 0.01)
    configure(highs, threads=usable_cores(), parallel="on", mip_rel_gap=GAP, time_limit=left)
    for event in (highs.cbMipInterrupt, highs.cbMipImprovingSolution):
        event.subscribe(
            lambda e: trace.note(e.data_out.mip_primal_bound, e.data_out.mip_dual_bound)
        )
    highs.run()
    info = highs.getInfo()
    solved = info.primal_solution_status == highspy.kSolutionStatusFeasible
    trace.note(info.objective_function_value if solved else None, info.mip_dual_bound, final=True)


def plain_scip(timeline: Timeline, output: Path, seconds: float) -> None:
    """SCIP's search uses one core."""
    import pyscipopt

    trace, scip = Trace(output), pyscipopt.Model()
    plain_model(first_inputs(timeline)).write(str(output / "model.lp"))
    scip.hideOutput()
    scip.readProblem(str(output / "model.lp"))
    scip.setParams(
        {"limits/gap": GAP, "limits/time": max(seconds - (time.monotonic() - trace.started), 0.01)}
    )

    def note(*_: object, final: bool = False) -> None:
        trace.note(
            scip.getSolObjVal(scip.getBestSol()) if scip.getNSols() else None,
            scip.getDualbound(),
            final=final,
        )

    kinds = pyscipopt.SCIP_EVENTTYPE
    scip.attachEventHandlerCallback(note, [kinds.BESTSOLFOUND, kinds.DUALBOUNDIMPROVED])
    scip.optimize()
    note(final=True)


SOLVERS = {"ours": ours, "highs": plain_highs, "scip": plain_scip}

if __name__ == "__main__":
    solver, folder, target, limit = sys.argv[1:]
    timeline = Timeline(read_inputs(folder), load_settings(Path(folder)).horizon)
    SOLVERS[solver](timeline, Path(target), float(limit))
