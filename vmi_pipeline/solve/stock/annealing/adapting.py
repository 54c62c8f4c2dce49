"""Raising the penalty of each rule that is broken, and lowering the others'."""

import numpy as np

from vmi_pipeline.solve.heuristics.compiled import compiled, inlined
from vmi_pipeline.solve.heuristics.penalties import adapted, run_excess
from vmi_pipeline.solve.stock.annealing.bookings import excess_of, overload, recost_trip
from vmi_pipeline.solve.stock.annealing.state import FLEET, MARGIN, PLANT_FLEET, RUN_MARGIN, Orders
from vmi_pipeline.tables.terms import SLACK

_LEAST_FIRMNESS = 0.02


@inlined
def _needs_weight(excess: float, margin: float, firmness: float) -> bool:
    """An excess within the margin is first left to the firmness."""
    return excess > (SLACK / 4 if firmness == 1 else margin)


@inlined
def _adapted(weight: float, least: float, broken: bool, rise: float, fall: float) -> float:
    """A weight that has had far to go may have far further, so it gathers speed."""
    return adapted(weight, least, rise * (weight / least) ** 0.1 if broken else fall)


@compiled
def reweigh(o: Orders, rise: float, fall: float, elastic: bool) -> int:
    """Returns how many rules are broken.

    With `elastic`, the limits that a remedy may change keep their weights, and do not count.
    """
    broken, unit = 0, o.items[0, 0].unit_weight
    for site in range(len(o.sites)):
        for product in range(o.cells.shape[1]):
            cell = o.cells[site, product]
            if not (elastic and o.sites[site].is_store):
                weight = _adapted(cell.weight, cell.least_weight, cell.excess > 0, rise, fall)
                cell.cost, cell.weight = cell.cost + (weight - cell.weight) * cell.excess, weight
                broken, cell.is_quoted = broken + (cell.excess > 0), False
    if not elastic:
        for kind, period, site in np.ndindex(o.limits.shape):
            row = o.limits[kind, period, site]
            over = _needs_weight(excess_of(o, kind, period, site), MARGIN * row.size, row.firmness)
            row.weight = _adapted(row.weight, row.least_weight, over, rise, fall)
            broken += over
        for period, plant, product in np.ndindex(o.runs.shape):
            run = o.runs[period, plant, product]
            over = run_excess(run.made, run.least, np.inf) > 0
            over |= _needs_weight(run.made - run.most, RUN_MARGIN * run.most, run.firmness)
            run.weight = _adapted(run.weight, unit, over, rise, fall)
            broken += over
    for at in range(len(o.trips)):
        trip = o.trips[at]
        excess = overload(o, at, trip.vehicles) - SLACK
        over = _needs_weight(excess, MARGIN * trip.capacity, trip.firmness)
        trip.load_weight = _adapted(trip.load_weight, trip.least_load_weight, over, rise, fall)
        broken += over
        if not elastic:
            under = 0 < trip.units < trip.minimum
            trip.minimum_weight = _adapted(trip.minimum_weight, unit, under, rise, fall)
            broken += under
        recost_trip(o, at)
    return broken


@inlined
def _firmer(firmness: float, factor: float) -> float:
    return min(max(firmness * factor, _LEAST_FIRMNESS), 1.0)


@compiled
def firm_up(o: Orders, rise: float, fall: float) -> int:
    """Returns how many limits are passed, of those that could yet be firmer."""
    soft = 0
    for kind, period, site in np.ndindex(o.limits.shape):
        if kind not in (FLEET, PLANT_FLEET):
            row, over = o.limits[kind, period, site], excess_of(o, kind, period, site) > SLACK / 4
            soft += over and row.firmness < 1
            row.firmness = _firmer(row.firmness, rise if over else fall)
    for period, plant, product in np.ndindex(o.runs.shape):
        run = o.runs[period, plant, product]
        soft += run.made > run.most and run.firmness < 1
        run.firmness = _firmer(run.firmness, rise if run.made > run.most else fall)
    for at in range(len(o.trips)):
        trip = o.trips[at]
        if trip.vehicles:
            over = overload(o, at, trip.vehicles) > SLACK
            soft += over and trip.firmness < 1
            trip.firmness = _firmer(trip.firmness, rise if over else fall)
            recost_trip(o, at)
    return soft
