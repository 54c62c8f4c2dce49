"""A plan from the dual: settle trips a few at a time, and let the multipliers follow."""

import time

import numpy as np

from vmi_pipeline.model.network import Ints
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.heuristics.penalties import records
from vmi_pipeline.solve.runtime.state import SearchState
from vmi_pipeline.solve.schedule import SCHEDULE
from vmi_pipeline.solve.stock.lagrangian.dual_function import DualFunction
from vmi_pipeline.solve.stock.lagrangian.schedules import Schedules, reschedule
from vmi_pipeline.solve.stock.trips import Outline, TripTable

# A whole dive costs about as much as this many steps at the root, for each step between changes.
_ROOT_STEPS = 55
_MOST_STEPS = 10
# The first rate is for the inbound trips, and then there is one for each pass over the stores.
_RATES = (0.8, 0.8, 0.6, 0.5, 0.4, 0.3)
# An inbound trip that is used less than this is left for the annealing to run or not.
_WORTH_A_TRIP = 0.15
# So many of the stores choose at once. More would all go for the same scarce stock.
_PARTS = 10
_SCHEDULES_TRIED = 20
# A store changes its schedule only to save this share of a trip's cost.
_INERTIA = 0.03
# Settled trips may not fit the limits at all. Bounded multipliers then leave that to the annealing.
_DEAREST = {"lots": 2.5, "runs": 3, "fleets": 2, "storage": 5, "minutes": 5, "budget": 5}
_DEAREST_LOAD = 20
# Lost demand with no price counts as so many times a unit's value.
_LOSS_PRICE = 8
# Supply is scarce where the limits cost a plan this share of the demand.
_SCARCE = 0.02


def dive(
    state: SearchState[Window], until: float, seed: int, most_steps: int = _MOST_STEPS
) -> Outline | None:
    """None if there is too little time for it, or if some store has no way to be served."""
    search = Dive(state, seed)
    search.price_losses(state.best.shortfall if state.best else 0)
    began = time.monotonic()
    if not search.follow(2, 1.5, 1.5):
        return None
    steps = min(2 * (until - began) / max(time.monotonic() - began, 1e-9) / _ROOT_STEPS, most_steps)
    if steps < 1:
        return None
    search.steps = steps = int(steps)
    search.follow(6 * steps, 1.5, 0.5)
    while search.open_inbound() and state.before(until):
        search.follow(steps, _RATES[0], _RATES[0])
    for rate in _RATES[1:]:
        search.settle_stores(rate, until)
    search.dual.program.sampling[0] = 1 / steps
    search.follow(4 * steps, 0.3, 0.1)
    return search.outline()


class Dive:
    def __init__(self, state: SearchState[Window], seed: int) -> None:
        self.state, self.steps, self.random = state, 1, np.random.default_rng(seed)
        self.dual = dual = DualFunction(state.network, TripTable(state.network))
        shares, fleets = dual.shares, dual.rows["fleets"]
        self.firm = shares.paid.copy()
        self.schedules = Schedules(
            records(
                shares.paid.shape,
                order_cost=shares.order_cost,
                vehicle_cost=shares.vehicle_cost,
                capacity=shares.capacity[0, 0],
                capacity_m3=shares.capacity[1, 0],
                firm_load=dual.firm_load[0].astype(float),
                firm_volume=dual.firm_load[1].astype(float),
                fleet=np.ravel_multi_index(dual.fleet, fleets.limit.shape),
                fleet_price=0.0,
                prior=0.0,
                vehicles=0,
                load_price=0.0,
                by_volume=False,
                trial=0,
                bulky=False,
                price=0.0,
                best_price=0.0,
                low=0.0,
                high=0.0,
            ),
            np.where(fleets.binding, fleets.limit, np.inf).ravel(),
        )

    def price_losses(self, shortfall: int) -> None:
        """`shortfall` is that of the best plan so far."""
        dual, closes = self.dual, self.dual.r.closes
        demand, scarce = dual.window.need.sum(), False
        if shortfall > SCHEDULE.slip * demand or (shortfall and not self.follow(1, 1, 1)):
            dual.allow_losses(True)
            anyway = dual.step(1e6 * dual.unit, 0.0, False, self.state.left)[1]
            scarce = shortfall - anyway > _SCARCE * demand
            # At one price for all, every store would give up a scarce product at the same step.
            closes["urgency"] += self.random.uniform(-0.4, 0.4, closes.shape) * scarce
        priced = np.nan_to_num(dual.window.shortfall_cost).max() / dual.unit
        dearer = 1 + 5 * max(priced, _LOSS_PRICE * scarce)
        for name, times in _DEAREST.items():
            dual.rows[name].most = times * dual.rows[name].scale * dearer
        dual.shares.dearest_load = _DEAREST_LOAD * dearer

    def follow(self, steps: int, first: float, last: float) -> bool:
        """Let the multipliers adapt. Returns whether every cell has some way to be served."""
        price = _LOSS_PRICE * self.dual.unit
        return all(
            self.dual.step(price, rate, False, self.state.left)[0] < np.inf
            for rate in np.geomspace(first, last, steps)
        )

    def open_inbound(self) -> int:
        """Pay in full for the trips that are used most: each warehouse's first, and any near 1."""
        shares, table = self.dual.shares, self.dual.table
        running = np.where(table.inbound & ~shares.paid, shares.running, 0)
        most = np.zeros(table.window.holding_cost.shape[1])
        np.maximum.at(most, table.site, running)
        chosen = (running >= most[table.site]) & (running >= max(_WORTH_A_TRIP, most.max() / 2))
        chosen |= running > 0.8
        shares.paid |= chosen
        return int(chosen.sum())

    def settle_stores(self, rate: float, until: float) -> None:
        """Each store takes its best schedule. Only the first pass goes on past `until`."""
        urgent = not self.dual.shares.settled.any()
        for stores in np.array_split(self.random.permutation(len(self.dual.r.stores)), _PARTS):
            if urgent or self.state.before(until):
                self._reschedule(stores)
                self.follow(self.steps, rate, rate)

    def _reschedule(self, stores: Ints) -> None:
        dual, trips = self.dual, self.schedules.trips
        shares, outbound = dual.shares, dual.shares.outbound
        free = np.zeros(len(trips), bool)
        free[outbound] = (shares.by_store(shares.settled) == 0)[shares.store]
        trips["prior"][free] = shares.vehicles[free]
        trips["fleet_price"] = dual.rows["fleets"].values[dual.fleet]
        reschedule(
            dual.r, dual.program, dual.weights, self.schedules, stores, _SCHEDULES_TRIED, _INERTIA
        )
        changed = trips["vehicles"] != shares.settled
        shares.settled[:] = trips["vehicles"]
        prices = trips["load_price"] * np.stack([~trips["by_volume"], trips["by_volume"]])
        shares.load_price[:, changed] = prices[:, changed]
        shares.paid[outbound] = (self.firm | (shares.settled > 0))[outbound]

    def outline(self) -> Outline:
        r, shares = self.dual.r, self.dual.shares
        units = np.zeros((len(r.trips), self.dual.window.products), np.int32)
        product = np.repeat(r.cells["product"], r.cells["end"] - r.cells["first"])
        ordered = r.deliveries["trip"] >= 0
        units[r.deliveries["trip"][ordered], product[ordered]] = r.deliveries["units"][ordered]
        return Outline(
            units,
            shares.paid | (shares.running > _WORTH_A_TRIP / 2),
            shares.settled,
            _LOSS_PRICE * self.dual.unit * self.dual.losing,
        )
