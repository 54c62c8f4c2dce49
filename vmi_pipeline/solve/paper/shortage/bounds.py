"""Lower bounds on the shortfall of a network that is too large to solve outright."""

import time
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.mip.highs import Status
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.paper.column_generation.assignment import Assignment
from vmi_pipeline.solve.paper.column_generation.batches import store_batches
from vmi_pipeline.solve.paper.column_generation.columns import Parts
from vmi_pipeline.solve.paper.column_generation.pricing import first_patterns
from vmi_pipeline.solve.paper.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.paper.lagrangian.linear_dual import open_dual
from vmi_pipeline.solve.paper.lagrangian.smoothing import Smoothing
from vmi_pipeline.solve.paper.schedule import SCHEDULE
from vmi_pipeline.solve.paper.submodel.compiler import LANE_CHOICE_ROWS, compile_layout
from vmi_pipeline.solve.runtime.messages import CostBound, ShortfallBound
from vmi_pipeline.solve.runtime.state import PrivateSearch, SearchState

# With no costs, every scale is in units of shortfall.
_IN_UNITS = Smoothing(unit=0.02, store=2, leaf=10)


@dataclass(frozen=True)
class Scarcity:
    """By product, what the supply leaves short and late when the shortfall is least."""

    lack: Floats
    late: Floats


def bound_shortfall(state: SearchState[Network]) -> Scarcity:
    """Proves the shortfall that the stores' own lanes force, and that which the supply forces."""
    network, deadline = state.network, state.after(SCHEDULE.shortfall_bound)
    if state.best is None or state.best.shortfall:
        state.prove(assignment_shortage(network, (time.monotonic() + deadline) / 2))
    if state.best and not state.best.shortfall:
        return Scarcity(*np.zeros((2, len(network.weight))))
    bound, scarcity = pooled_shortage(network, deadline)
    state.prove(bound)
    return scarcity


def assignment_shortage(network: Network, deadline: float) -> ShortfallBound:
    """With whole vehicles, minimum orders and the warehouses' limits, but plants that have none."""
    batches, prices = store_batches(network), np.zeros(Parts.size(network))
    Parts.of(network, prices).shortfall[:] = 1
    assignment = Assignment(network, first_patterns(network, batches), prices, optimistic=True)
    if assignment.solve(deadline) == np.inf or assignment.shortfall < 0.5:
        return ShortfallBound(0)
    return ShortfallBound.rounded_up(assignment.generate(batches, 30, deadline))


def pooled_shortage(network: Network, deadline: float) -> tuple[ShortfallBound, Scarcity]:
    """With every limit of the supply side, but stores that pool their needs."""
    layout = Layout(network, Scope.supply_side(network))
    supply = compile_layout(layout).without_rows(*LANE_CHOICE_ROWS)
    need, products, rows = network.need.sum(axis=0), len(network.weight), len(supply.row_lower)
    goods, promises = supply.families["goods"], supply.families["promises"]
    shipped, owed, short = np.split(
        np.arange(2 * len(goods.at) + products), [len(goods.at), 2 * len(goods.at)]
    )
    entries = (
        (goods.at, shipped),
        (rows + goods.keys[1], shipped),
        (promises.at, owed),
        (rows + promises.keys[1], owed),
        (rows + products + promises.keys[1], owed),
        (rows + np.arange(products), short),
        (supply.at("shortfall_sum").repeat(products), short),
    )
    where = tuple(np.concatenate(axis) for axis in zip(*entries, strict=True))
    reach = network.outbound.by_supplier(network.ceilings.outbound)
    pooled = replace(supply, cost=np.zeros_like(supply.cost), offset=0.0).with_rows(
        sp.csr_array((2 * products, len(supply.cost))),
        np.append(need, np.zeros(products)),
        np.append(need, network.allowance.sum(axis=0)),
    )
    program = pooled.with_columns(
        sp.csc_array((np.ones(len(where[0])), where), (rows + 2 * products, short[-1] + 1)),
        np.append(np.zeros(short[0]), np.ones(products)),
        np.concatenate([reach[goods.keys], layout.most_owed[promises.keys], need]),
    )
    firm = network.outbound.by_supplier(np.maximum(network.outbound.firm, 0))
    program.lower[len(supply.cost) + shipped] = firm[goods.keys]
    lp = Relaxation(program)
    if lp.solve(deadline) == np.inf:
        impossible = lp.highs.getModelStatus() == Status.kInfeasible
        return ShortfallBound(np.inf if impossible else 0), Scarcity(*np.zeros((2, products)))
    lack = np.ceil(lp.values[-products:] - 1e-3)
    late = np.bincount(promises.keys[1], lp.values[len(supply.cost) + owed], products)
    return ShortfallBound.rounded_up(lp.objective), Scarcity(lack, np.ceil(late - 1e-3))


def lagrangian_shortage(state: SearchState[Network], scarce: Mask, until: float) -> None:
    """The Lagrangian bound with no costs, which alone has the minimums of both echelons in it."""

    def pass_on(bound: object) -> None:
        # 0 ≥ base - slope * shortfall, for every plan.
        if isinstance(bound, CostBound) and bound.slope > 1e-6:
            proved = ShortfallBound.rounded_up(bound.base / bound.slope)
            if proved.units > state.least_shortfall:
                state.prove(proved)

    free = PrivateSearch(state, state.network.without_costs(), pass_on)
    dual = DualAscent(free.network, scarce, _IN_UNITS)
    open_dual(free, dual, 0)
    if state.best and state.best.shortfall > SCHEDULE.near_least * state.least_shortfall:
        dual.ascend(free, until, 0.01, rounds=30)
