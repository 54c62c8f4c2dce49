"""Raising the penalty of each rule that is broken, and lowering the others'."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import compiled, inlined
from vmi_pipeline.solve.jit.penalties import adapted, run_excess
from vmi_pipeline.solve.stock.annealing.bookings import recost_trip
from vmi_pipeline.solve.stock.annealing.limits import excess_of
from vmi_pipeline.solve.stock.annealing.state import (
    FLEET,
    MARGIN,
    PLANT_FLEET,
    ROUTES,
    RUN_MARGIN,
    Orders,
)
from vmi_pipeline.solve.stock.annealing.transport import overload, vehicle_size
from vmi_pipeline.tables.terms import SLACK

_LEAST_SOFT_SHARE = 0.02


@inlined
def _needs_weight(excess: float, margin: float, soft_penalty_share: float) -> bool:
    """A small excess raises the soft penalty first, and the full penalty only after that."""
    return excess > (SLACK / 4 if soft_penalty_share == 1 else margin)


@inlined
def _adapted(weight: float, least: float, broken: bool, rise: float, fall: float) -> float:
    """The further a weight is above its least, the faster it rises."""
    return adapted(weight, least, rise * (weight / least) ** 0.1 if broken else fall)


@compiled
def reweigh(o: Orders, rise: float, fall: float, elastic: bool) -> int:
    """Returns how many rules are broken.

    With `elastic`, the limits that a remedy may change keep their weights, and do not count.
    """
    broken, unit = 0, o.items[0, 0].unit_weight
    for site in range(len(o.sites)):
        for product in range(o.site_products.shape[1]):
            site_product = o.site_products[site, product]
            if not (elastic and o.sites[site].is_store):
                weight = _adapted(
                    site_product.weight,
                    site_product.least_weight,
                    site_product.excess > 0,
                    rise,
                    fall,
                )
                site_product.cost, site_product.weight = (
                    site_product.cost + (weight - site_product.weight) * site_product.excess,
                    weight,
                )
                broken, site_product.is_quoted = broken + (site_product.excess > 0), False
    for kind, period, site in np.ndindex(o.limits.shape):
        # A remedy may add vehicles, but cannot overload one.
        if kind == ROUTES or not elastic:
            row = o.limits[kind, period, site]
            over = _needs_weight(
                excess_of(o, kind, period, site), MARGIN * row.size, row.soft_penalty_share
            )
            row.weight = _adapted(row.weight, row.least_weight, over, rise, fall)
            broken += over
    if not elastic:
        for period, plant, product in np.ndindex(o.runs.shape):
            run = o.runs[period, plant, product]
            over = run_excess(run.made, run.least, np.inf) > 0
            over |= _needs_weight(
                run.made - run.most, RUN_MARGIN * run.most, run.soft_penalty_share
            )
            run.weight = _adapted(run.weight, unit, over, rise, fall)
            broken += over
    for at in range(len(o.trips)):
        trip = o.trips[at]
        excess = 0.0 if trip.is_routed else overload(o, at, trip.vehicles) - SLACK
        over = _needs_weight(excess, MARGIN * vehicle_size(o, at), trip.soft_penalty_share)
        trip.load_weight = _adapted(trip.load_weight, trip.least_load_weight, over, rise, fall)
        broken += over
        if not elastic:
            under = 0 < trip.units < trip.minimum
            trip.minimum_weight = _adapted(trip.minimum_weight, unit, under, rise, fall)
            broken += under
        recost_trip(o, at)
    return broken


@inlined
def _scaled_share(soft_penalty_share: float, factor: float) -> float:
    return min(max(soft_penalty_share * factor, _LEAST_SOFT_SHARE), 1.0)


@compiled
def adapt_soft_penalties(o: Orders, rise: float, fall: float) -> int:
    """Adapt the soft penalties. Returns how many exceeded limits have less than the full one."""
    soft = 0
    for kind, period, site in np.ndindex(o.limits.shape):
        if kind not in (FLEET, PLANT_FLEET, ROUTES):
            row, over = o.limits[kind, period, site], excess_of(o, kind, period, site) > SLACK / 4
            soft += over and row.soft_penalty_share < 1
            row.soft_penalty_share = _scaled_share(row.soft_penalty_share, rise if over else fall)
    for period, plant, product in np.ndindex(o.runs.shape):
        run = o.runs[period, plant, product]
        soft += run.made > run.most and run.soft_penalty_share < 1
        run.soft_penalty_share = _scaled_share(
            run.soft_penalty_share, rise if run.made > run.most else fall
        )
    for at in range(len(o.trips)):
        trip = o.trips[at]
        if trip.vehicles and not trip.is_routed:
            over = overload(o, at, trip.vehicles) > SLACK
            soft += over and trip.soft_penalty_share < 1
            trip.soft_penalty_share = _scaled_share(trip.soft_penalty_share, rise if over else fall)
            recost_trip(o, at)
    return soft
