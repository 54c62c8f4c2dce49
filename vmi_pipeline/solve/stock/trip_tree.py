"""A bound on a small window with whole trips and vehicles alone, by best-first branch and bound."""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.mip.branch_and_bound import BranchAndBound
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.mip.reporting import SECONDS_BETWEEN_BOUNDS, run_reporting
from vmi_pipeline.solve.mip.root_cuts import ROOT_ONLY, RootCuts
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.messages import CostBound
from vmi_pipeline.solve.runtime.state import PrivateSearch, SearchState

# The variables to branch on, by the endings of their names.
_PRIORITIES = {"trip_count": 10, "inbound.in_use": 5, "outbound.in_use": 1, "vehicles": 0.3}


def branch_on_trips(
    state: SearchState[Window], program: Program, shortfall: int, cutoff: float, until: float
) -> None:
    """`program` is the window's cost up to this `shortfall`. No bound beyond `cutoff` is needed."""
    priority = np.zeros(len(program.cost))
    for ending, value in _PRIORITIES.items():
        priority[program.at(*(name for name in program.families if name.endswith(ending)))] = value
    program = replace(program, integer=priority > 0)

    def prove(bound: float) -> None:
        # Cuts and branches drop what costs more than the cutoff, so they prove no more than it.
        if bound > -np.inf:
            state.prove(CostBound(min(bound, cutoff), up_to=shortfall))

    def hear(message: object) -> None:
        if isinstance(message, CostBound):
            prove(message.base)

    if state.uses("root_cuts"):
        cuts, capped = RootCuts(program), PrivateSearch(state, state.network, hear)
        options = ROOT_ONLY | {"objective_bound": cutoff, "mip_rel_gap": 0.0}
        root = run_reporting(
            capped, program, until, None, lambda _: None, shortfall, cuts.watch, **options
        )
        prove(root.bound)
        if root.finished or not state.before(until):
            return
        if root.values is not None:
            cutoff = min(cutoff, float(root.values @ program.cost + program.offset))
        program = cuts.tightened(until)
    tree = BranchAndBound(Relaxation(program), program, priority, lambda: None, until, cutoff)
    due = 0.0
    # Once a leaf has whole trips, no other branch can raise the bound beyond it.
    while not tree.exhausted and tree.bound < tree.closed_at and state.before(until):
        tree.step()
        if clock.now() > due:
            prove(tree.bound)
            due = clock.now() + SECONDS_BETWEEN_BOUNDS
    prove(tree.bound)
