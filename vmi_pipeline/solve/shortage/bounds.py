"""Lower bounds on the shortfall of a network that is too large to solve outright."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.layout import Layout
from vmi_pipeline.model.network import Floats, Network
from vmi_pipeline.model.scope import Scope
from vmi_pipeline.solve.mip.highs import Status
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.patterns.master import Master
from vmi_pipeline.solve.patterns.pricing import first_patterns
from vmi_pipeline.solve.runtime.messages import ShortfallBound
from vmi_pipeline.solve.runtime.state import SearchState
from vmi_pipeline.solve.submodel.compiler import compile_layout


def pooled_shortage(network: Network, deadline: float) -> tuple[ShortfallBound, Floats]:
    """The least shortfall, in all and by product, if the stores pooled their needs."""
    layout = Layout(network, Scope.supply_side(network))
    supply = compile_layout(layout).without_rows("inbound.needs_lane", "inbound.last_vehicle")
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
    program = replace(
        supply,
        cost=np.zeros_like(supply.cost),
        offset=0.0,
        matrix=sp.vstack(
            [supply.matrix, sp.csc_array((2 * products, len(supply.cost)))], format="csc"
        ),
        row_lower=np.concatenate([supply.row_lower, need, np.zeros(products)]),
        row_upper=np.concatenate([supply.row_upper, need, network.allowance.sum(axis=0)]),
    ).with_columns(
        sp.csc_array((np.ones(len(where[0])), where), (rows + 2 * products, short[-1] + 1)),
        np.append(np.zeros(short[0]), np.ones(products)),
        np.concatenate([reach[goods.keys], layout.most_owed[promises.keys], need]),
    )
    firm = network.outbound.by_supplier(np.maximum(network.outbound.firm, 0))
    program.lower[len(supply.cost) + shipped] = firm[goods.keys]
    lp = Relaxation(program)
    if lp.solve(deadline) == np.inf:
        impossible = lp.highs.getModelStatus() == Status.kInfeasible
        return ShortfallBound(np.inf if impossible else 0), np.zeros(products)
    return ShortfallBound.rounded_up(lp.objective), lp.values[-products:]


def prove_shortage(state: SearchState[Network], deadline: float) -> None:
    """The same bound with each store's own lanes and whole vehicles in it."""
    master = Master(state.network)
    master.add(first_patterns(state.network, master.batches))
    master.nominal = master.nominal / master.nominal.min()
    master.aim(0.0, 1.0)
    for bound in master.settle(0, 25, deadline):
        # 0 ≥ base - slope * shortfall, for every plan.
        if bound.slope > 1e-6:
            state.prove(ShortfallBound.rounded_up(bound.base / bound.slope))
