"""A plan for the period that fills its firm orders as far as they can be filled."""

import numpy as np

from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Plan
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.milp import build_model
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.mip.firm_orders import fill_firm_orders, open_outbound
from vmi_pipeline.solve.mip.program import compile_model
from vmi_pipeline.solve.runtime.messages import Candidate
from vmi_pipeline.solve.runtime.state import SearchState
from vmi_pipeline.tables.terms import ECHELONS


def fill(state: SearchState[Network]) -> None:
    seconds, network, plan = state.left(), state.network, Plan.empty(state.network)
    inbound, outbound = network.inbound, network.outbound
    wanted = outbound.exists & (network.need > 0)[outbound.customer]
    cells = open_outbound(inbound.firm, outbound.firm, wanted, outbound.min_order)
    layout = Layout(network, Scope(inbound.exists, cells, outbound.by_customer(cells) > 0, plan))
    if layout.inbound.orders or layout.outbound.orders:
        program = compile_model(build_model(layout))
        orders = program.at(*(f"{name}.order" for name in ECHELONS))
        values = np.rint(fill_firm_orders(program, orders, seconds))
        for name in ECHELONS:
            for kind in ("order", "backorder"):
                family = program.families[f"{name}.{kind}"]
                getattr(getattr(plan, name), f"{kind}s")[family.keys] = values[family.at]
    state.send(Candidate(plan, 0, 0))
