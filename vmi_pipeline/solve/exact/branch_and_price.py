"""Branch and price: a tree over the supply side of the column-generation master."""

from vmi_pipeline.model.network import Network
from vmi_pipeline.solve.mip.branch_and_bound import BranchAndBound
from vmi_pipeline.solve.patterns.columns import Patterns
from vmi_pipeline.solve.patterns.master import Master
from vmi_pipeline.solve.runtime.messages import CostBound
from vmi_pipeline.solve.runtime.state import SearchState
from vmi_pipeline.solve.search.completion import complete
from vmi_pipeline.solve.submodel.compiler import branching_priorities


def branch_and_price(state: SearchState[Network], patterns: Patterns, end: float) -> None:
    assert state.best
    master, short = Master(state.network, counts=True), state.best.shortfall
    master.add(patterns)
    if short:
        master.aim(1.0, 0.0, short)
    state.prove(*master.settle(1e-5, 10, end))

    def on_leaf() -> None:
        if state.best and not short and master.objective < state.best.cost * (1 - 2e-4):
            state.offer(
                complete(
                    state.network,
                    master.patterns,
                    master.weights,
                    state.after(0.02),
                    state.after(0.1),
                    master,
                )
            )

    tree = BranchAndBound(
        master, master.supply, branching_priorities(master.supply), on_leaf, end, state.best.cost
    )
    while not tree.exhausted and tree.bound < tree.closed_at and state.before(end):
        tree.cutoff = state.best.cost * (1 - 0.9 * state.job.gap)
        tree.step()
        state.prove(CostBound(tree.bound, up_to=short))
