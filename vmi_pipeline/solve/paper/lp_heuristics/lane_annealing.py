"""Choosing inbound lanes with large minimums, by annealing over a coarse network's relaxation.

The dual mixes such lanes too freely to show which of them leave no store short.
"""

import time
from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.paper.coarse import (
    add_pooled_fleets,
    with_pooled_products,
    with_pooled_stores,
)
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.common.cost_scales import shortfall_price
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.paper.lp_heuristics.neighbourhoods import Random
from vmi_pipeline.solve.paper.submodel.compiler import LANE_CHOICE_ROWS, compile_layout

# The first temperature, as a share of the cost.
_HEAT = 0.005
# The share of a lost unit's price that counts. At the full price, the search freezes too soon.
_LOSS = 0.3
# The pools' fleets take the place of most of these, and bounds on the orders that of the last.
_LEFT_OUT = (
    *(f"outbound.{own}" for own in ("last_vehicle", "carried", "vehicles_need_lane")),
    *("store_vehicles", "plant_vehicles", "run_cover", *LANE_CHOICE_ROWS),
)


class LaneAnnealing:
    def __init__(self, network: Network, lanes: Mask, margin: float, random: Random) -> None:
        """Minimums count as larger by the share `margin`, since pools fill them too easily."""
        coarse = with_pooled_products(with_pooled_stores(network)[0])
        inbound = replace(coarse.inbound, min_order=coarse.inbound.min_order * (1 + margin))
        coarse = replace(coarse, inbound=inbound)
        layout = Layout(coarse, Scope.whole(coarse))
        program = compile_layout(layout, extend=lambda model: add_pooled_fleets(model, network))
        program = program.without_rows(*_LEFT_OUT)
        program.cost[program.at("total_shortfall")] = _LOSS * shortfall_price(network)
        self.lp, self.random, self.inbound = Relaxation(program), random, network.inbound
        self.in_use, self.lanes = program.families["inbound.in_use"], lanes
        self.orders, self.most = program.families["inbound.order"], program.upper

    def _cost(self, lanes: Mask, cutoff: float, until: float) -> float:
        used = lanes[self.in_use.keys[0]].astype(float)
        self.lp.restrict(self.in_use.at, used, used)
        self.lp.restrict(self.orders.at, 0, self.most[self.orders.at] * lanes[self.orders.keys[0]])
        return self.lp.solve(until, cutoff)

    def run(self, until: float) -> Mask:
        """One cooling, from the best lanes so far."""
        if not len(self.in_use.at):
            return self.lanes
        lanes, began, at_least = self.lanes, time.monotonic(), dict[bytes, float]()
        if (cost := self._cost(lanes, np.inf, until)) == np.inf:
            cost = self._cost(lanes := np.zeros_like(lanes), np.inf, until)
        least, basis = cost, self.lp.highs.getBasis()
        while cost < np.inf and (left := (until - time.monotonic()) / (until - began)) > 0:
            tried, cutoff = self._near(lanes), cost * (1 + _HEAT * left * self.random.exponential())
            if at_least.get(tried.tobytes(), -np.inf) >= cutoff:
                continue
            found = at_least[tried.tobytes()] = min(self._cost(tried, cutoff, until), cutoff)
            if found < cutoff:
                lanes, cost, basis = tried, found, self.lp.highs.getBasis()
                least, self.lanes = min((least, self.lanes), (cost, lanes), key=lambda own: own[0])
            else:
                self.lp.highs.setBasis(basis)
        return self.lanes

    def _near(self, lanes: Mask) -> Mask:
        """Open or close a lane, alone or in the place of another of its warehouse or its plant."""
        tried, draw = lanes.copy(), self.random.random()
        lane = self.random.choice(self.in_use.keys[0])
        ends = self.inbound.customer if draw < 0.45 else self.inbound.supplier
        others = np.flatnonzero((ends == ends[lane]) & (lanes != lanes[lane]))
        tried[[lane, *self.random.permutation(others)[: int(draw < 0.7)]]] ^= True
        return tried
