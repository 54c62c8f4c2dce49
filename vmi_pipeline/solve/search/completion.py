"""From a mix of patterns to a plan: keep the stores that are settled, and solve for the rest."""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.layout import Layout
from vmi_pipeline.model.network import Floats, Network
from vmi_pipeline.model.plan import Flows, Plan, Totals
from vmi_pipeline.model.scope import Scope
from vmi_pipeline.solve.mip.diving import dive
from vmi_pipeline.solve.mip.highs import QUICK, run_mip
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import WHOLE, Relaxation
from vmi_pipeline.solve.patterns.columns import Patterns
from vmi_pipeline.solve.patterns.master import Master
from vmi_pipeline.solve.submodel.compiler import compile_layout, favour_runs, relaxed, structure
from vmi_pipeline.solve.submodel.margins import spare_room
from vmi_pipeline.solve.submodel.penalties import lane_stake, run_stake, shortfall_price
from vmi_pipeline.solve.submodel.rounding import make_whole

# Tying each order to its lane guides the choice of lanes, but slows a large model too much.
_MOST_LINKED_ORDERS = 3000


def complete(
    network: Network,
    patterns: Patterns,
    weights: Floats,
    by: float,
    deadline: float,
    master: Master | None = None,
) -> Totals | None:
    """Keeps the inbound lanes, vehicles and production runs of the master's solution, if given."""
    outbound = network.outbound
    settled = weights > 1 - WHOLE
    flows, mixed = patterns.flows(network, settled), patterns.mix(network, weights)
    free = network.need.sum(axis=1) > 0
    free[patterns.store[settled]] = False
    inbound = np.ones(len(network.inbound), bool)
    if master:
        earlier = master.around.outbound
        flows = Flows(flows.orders + earlier.orders, flows.backorders + earlier.backorders)
        free &= np.isin(np.arange(len(free)), master.stores)
        inbound = _by_key(master, "inbound.in_use", inbound.shape) > 0
    used = (mixed.in_use > WHOLE) | mixed.backorders.any(axis=1)
    partly = np.bincount(patterns.store, weights, len(free)) < 1 - WHOLE
    lanes = used | partly[outbound.customer] | (outbound.firm > 0).any(axis=1)
    # A lane that is not in use can still carry a plant's backorder.
    scope = Scope(
        network.inbound.exists,
        outbound.exists & lanes[:, None],
        free[:, None] & (network.need > 0),
        Plan(Flows.none(network.inbound), flows),
        closed=~inbound,
    )
    for reopen in (False, True):
        layout = Layout(network, scope)
        program = compile_layout(layout)
        if master or len(layout.inbound.orders) > _MOST_LINKED_ORDERS:
            program = program.without_rows("inbound.needs_lane", "inbound.last_vehicle")
        program.cost[program.at("total_shortfall")] = shortfall_price(network)
        favour_runs(program)
        roomy = program
        if master and not reopen:
            _keep_structure(program, master)
            roomy = spare_room(program, network, inbound)
        values = _whole_structure(network, roomy, by, deadline)
        if values is not None or time.monotonic() > deadline:
            break
        scope = _reopened(network, scope, program, deadline)
    if values is None:
        return None
    lost = float((program.cost * values)[program.at("total_shortfall")].sum())
    tolerance = 4e-5 * float(program.cost @ values + program.offset - lost)
    # A first plan is wanted soon, and need not be short by the least.
    tolerance += 0 if master else 0.003 * lost
    until = min(deadline, max(by, time.monotonic()) + 0.25 * (deadline - time.monotonic()))
    return make_whole(program, layout, values, tolerance, until)


def _reopened(network: Network, scope: Scope, program: Program, deadline: float) -> Scope:
    """Open the settled stores' orders of the goods that their warehouses cannot get."""
    goods, outbound = program.families["goods"], network.outbound
    rows = np.append(goods.at, program.at("promises"))
    columns = np.arange(len(rows))
    bought = sp.csc_array(
        (-np.ones(len(rows)), (rows, columns)), (len(program.row_lower), len(rows))
    )
    price = np.full(len(rows), 0.5 * shortfall_price(network))
    lp = Relaxation(program.with_columns(bought, price, np.full(len(rows), np.inf)))
    lacking = np.zeros(network.stock.shape, bool)
    if lp.solve(deadline) < np.inf:
        lacking[goods.keys] = lp.values[-len(rows) :].reshape(2, -1).sum(axis=0) > WHOLE
    flows = scope.around.outbound
    used = (flows.orders + flows.backorders).sum(axis=1) > 0
    # Backorders may be placed anywhere, so a scarce product is opened at every warehouse.
    cells = used[:, None] & (lacking.any(axis=0) if lacking.any() else True) & outbound.exists
    demands = scope.demands | (outbound.by_customer(cells) > 0)
    return replace(scope, outbound=scope.outbound | cells, demands=demands, closed=None)


def _whole_structure(
    network: Network, program: Program, by: float, deadline: float
) -> Floats | None:
    lp = Relaxation(program)
    if lp.solve(deadline) == np.inf:
        return None
    linked = ["inbound.in_use"] if "inbound.needs_lane" in program.families else []
    stages = (
        (program.at("outbound.in_use", "outbound.vehicles"), lane_stake(network)),
        (program.at("producing"), run_stake(network)),
        (program.at(*linked), lane_stake(network)),
        (structure(program), lane_stake(network)),
    )
    for number, (columns, stake) in enumerate(stages):
        now = time.monotonic()
        if not dive(lp, columns, stake, now + (by - now) / (len(stages) + 1 - number), deadline):
            until = (time.monotonic() + deadline) / 2
            return run_mip(
                relaxed(program), until, mip_rel_gap=1e-3, mip_max_improving_sols=3, **QUICK
            ).values
    return lp.values


def _by_key(master: Master, name: str, shape: tuple[int, ...]) -> Floats:
    family, values = master.supply.families[name], np.zeros(shape)
    values[family.keys[: len(shape)]] = np.rint(master.values[family.at])
    return values


def _keep_structure(program: Program, master: Master) -> None:
    """More vehicles and runs stay possible, since whole stores may need them."""
    lanes, runs = (len(master.network.inbound),), master.network.price.shape
    for name, shape in (
        ("inbound.in_use", lanes),
        ("inbound.vehicles", lanes),
        ("producing", runs),
    ):
        family = program.families[name]
        chosen = _by_key(master, name, shape)[family.keys[: len(shape)]]
        program.lower[family.at] = np.minimum(chosen, program.upper[family.at])
