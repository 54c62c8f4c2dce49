"""One warehouse's routes in one period, as columns and rows of a window's relaxation.

A leg's column counts how often it is driven, either way. Node 0 is the warehouse.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.transport.floors import leg_costs, route_charges
from vmi_pipeline.model.transport.routing import Routing
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.stock.tours.separation import grown_sets
from vmi_pipeline.tables.terms import SLACK

# The legs of each store that the relaxation starts with, and that one pricing may add.
_NEAREST, _PRICED = 5, 3
# A leg is priced in if it would save this share of the dearest one.
_WORTH_PRICING = 1e-9
Terms = list[tuple[Ints, Floats | float]]


def least_legs(routing: Routing, warehouse: int) -> tuple[Floats, Floats]:
    """By two nodes, the least that any type pays between them. By node, the least for a stop."""
    legs, (each, per_minute) = leg_costs(routing, warehouse), route_charges(routing.types)
    service = np.append(0, routing.receiving.service_minutes[routing.lanes_of(warehouse)])
    is_home = np.arange(len(service)) == 0
    ends = (is_home[:, None] | is_home) / 2
    cheapest = np.min([own + each[kind] * ends for kind, own in legs.items()], axis=0)
    # A route may pass stores that the relaxation leaves out, so each leg is the cheapest way.
    cheapest = floyd_warshall(csgraph_from_dense(cheapest, null_value=np.inf))
    stops = service * per_minute[list(legs)].min()
    return np.maximum(np.minimum(cheapest - stops, (cheapest - stops).T), 0), stops


class Dispatch:
    def __init__(
        self, lp: Relaxation, routing: Routing, lanes: Ints, legs: Floats, in_use: Ints, kg: Ints
    ) -> None:
        """`legs` is by node. `lanes` and the two arrays of columns are by store."""
        self.lp, self.legs, self.in_use, self.kg = lp, legs, in_use, kg
        self.kinds = np.flatnonzero(routing.may_call[lanes].any(axis=0))
        self.types, self.most_calls = routing.types, routing.receiving.max_deliveries[lanes]
        self.capacity = routing.types.capacity_kg[self.kinds].max() + SLACK
        self.columns = np.full(legs.shape, -1)
        self.sets, self.set_rows = np.zeros((0, len(legs)), bool), np.zeros(0, int)

    def state(self, vehicles: Ints, stops: Floats) -> None:
        """Add its first columns and rows. A lane's `vehicles` are the least calls that it needs."""
        lp, types = self.lp, self.types
        self.routes, calls = new_columns(lp, np.zeros(1)), new_columns(lp, stops)
        has_reloads = np.isfinite(types.reload_minutes) & (types.vehicles > 0)
        routes = np.where(has_reloads, np.inf, types.vehicles)[self.kinds]
        add_row(lp, [(self.kg, 1)], 0, float(routes @ (types.capacity_kg[self.kinds] + SLACK)))
        lp.highs.changeColBounds(int(self.routes[0]), 0, routes.sum())
        ends = np.append(self.routes, calls)[:, None]
        self.degree_rows = np.array([add_row(lp, [(own, -2)], 0, 0) for own in ends])
        for own, least, most in zip(calls, vehicles, self.most_calls, strict=True):
            add_row(lp, [(np.array([own, least]), np.array([1.0, -1.0]))], 0)
            lp.highs.changeColBounds(int(own), 0, most)
        nearest = np.zeros(self.legs.shape, bool)
        np.put_along_axis(nearest, self.legs.argsort(axis=1)[:, : _NEAREST + 1], True, 1)
        nearest[0] = True
        self.add_legs(nearest)

    def add_legs(self, wanted: Mask) -> bool:
        is_new = (wanted | wanted.T) & (self.columns < 0) & np.isfinite(self.legs)
        a, b = np.nonzero(np.triu(is_new, 1))
        at, first = np.arange(len(a)), self.lp.highs.getNumCol()
        crossed, crossing = np.nonzero(self.sets[:, a] != self.sets[:, b])
        rows = self.degree_rows[a], self.degree_rows[b], self.set_rows[crossed]
        places = np.concatenate([at, at, crossing]), np.concatenate(rows)
        shape = len(a), self.lp.highs.getNumRow()
        self.lp.add_columns(self.legs[a, b], sp.csr_array((np.ones(len(places[0])), places), shape))
        self.columns[a, b] = self.columns[b, a] = first + at
        return len(a) > 0

    def price(self, duals: Floats) -> bool:
        """Add legs that would lower the cost. With none left, the relaxation is that of all."""
        weights, sets = duals[self.set_rows], self.sets.astype(float)
        ends = duals[self.degree_rows] + weights @ sets
        is_absent = (self.columns < 0) & np.isfinite(self.legs)
        np.fill_diagonal(is_absent, False)
        costs = np.where(is_absent, self.legs, 0)
        reduced = costs - ends[:, None] - ends + 2 * (sets.T * weights) @ sets
        reduced[~is_absent] = 0
        wanted = np.zeros(reduced.shape, bool)
        np.put_along_axis(wanted, reduced.argsort(axis=1)[:, :_PRICED], True, 1)
        return self.add_legs(wanted & (reduced < -_WORTH_PRICING * max(costs.max(), 1)))

    def cut(self, values: Floats) -> bool:
        """Add rows for the sets of stores that these values enter too seldom."""
        driven = np.where(self.columns >= 0, values[self.columns], 0)
        needed, kg = (np.append(0, values[own]) for own in (self.in_use, self.kg))
        sets, witnesses = grown_sets(driven, needed, kg / self.capacity)
        rows = []
        for inside, store in zip(sets, witnesses.tolist(), strict=True):
            across = self.columns[np.ix_(inside, ~inside)]
            need = (
                (self.in_use[[store - 1]], -2.0)
                if store
                else (self.kg[inside[1:]], -2 / self.capacity)
            )
            rows.append(add_row(self.lp, [(across[across >= 0], 1), need], 0))
        self.sets = np.vstack([self.sets, sets])
        self.set_rows = np.append(self.set_rows, rows).astype(int)
        return bool(rows)


def new_columns(lp: Relaxation, cost: Floats) -> Ints:
    first = lp.highs.getNumCol()
    lp.add_columns(cost, sp.csr_array((len(cost), 1)))
    return np.arange(first, first + len(cost))


def add_row(lp: Relaxation, terms: Terms, lower: float, upper: float = np.inf) -> int:
    columns = np.concatenate([np.zeros(0, np.int32), *(own for own, _ in terms)], dtype=np.int32)
    values = np.concatenate([np.zeros(0), *(np.zeros(len(own)) + factor for own, factor in terms)])
    lp.highs.addRow(lower, upper, len(columns), columns, values)
    return int(lp.highs.getNumRow() - 1)
