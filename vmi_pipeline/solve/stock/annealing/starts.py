"""The trips with which an annealing begins."""

from typing import NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.stock.window import StockPlan
from vmi_pipeline.solve.stock.annealing.state import Search
from vmi_pipeline.solve.stock.trips import TripTable

# The parts of a vehicle from which a guided search may use a trip, and begins with it.
_POSSIBLE, _LIKELY = 0.18, 0.35


class Guide(NamedTuple):
    """A start in which the stores get the trips that the Lagrangian relaxation gives them.

    A store's own search sees only today's prices, and settles on the wrong warehouse for a day.
    """

    vehicles: Floats  # by period and outbound lane, as an average over many steps
    plan: StockPlan | None = None  # to go on from, with its trips as well

    @property
    def possible(self) -> Mask:
        in_use = self.plan.outbound.any(axis=2) if self.plan else False
        return np.asarray((self.vehicles >= _POSSIBLE) | in_use)

    def wanted(self, table: TripTable) -> Mask:
        every = np.ones(table.window.inbound.lands.shape, bool)
        return np.asarray(table.by_trip(every, self.vehicles >= _LIKELY))


def first_trips(search: Search, units: Ints) -> Mask:
    """The trips that may cover what a start leaves unmet: those that land after its last order.

    Of these, a warehouse gets all. A store gets those from one warehouse: the one that can send it
    the most products, at the least cost a visit.
    """
    trips, sites = search.problem.trips, len(search.problem.sites)
    site, source = trips["site"], trips["source"]
    visit = trips["order_cost"] + trips["vehicle_cost"] + 1e-9 * source
    lacking = (search.problem.lines["step"] == 0).sum(axis=1)
    rank = visit + lacking * (visit.max(initial=0) + 1)
    best, last, chosen = np.full(sites, np.inf), np.full(sites, -1), np.full(sites, -1)
    np.minimum.at(best, site, rank)
    np.maximum.at(last, site, np.where(units.any(axis=1) & ~trips["firm"], trips["lands"], -1))
    chosen[site[rank == best[site]]] = source[rank == best[site]]
    return np.asarray((trips["inbound"] | (source == chosen[site])) & (trips["lands"] > last[site]))
