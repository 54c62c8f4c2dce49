"""Fair shares: moving cases between stores, with no more shortfall and no rule broken."""

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.solve.jit.compiled import compiled, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.penalized import order, undo_to
from vmi_pipeline.solve.stock.annealing.state import Orders


@internal
def _any_trip(o: Orders, site: int, product: int, by: int, holding: bool) -> int:
    """At random, one that lands by then, and has the product on it if `holding`."""
    chosen, count = -1, 0
    for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
        line = o.lines[at, product]
        if o.trips[at].lands <= by and line.step and (line.units or not holding):
            count += 1 + 3 * (o.trips[at].units > 0)
            chosen = at if below(count) <= 3 * (o.trips[at].units > 0) else chosen
    return chosen


@internal
def _redirect(o: Orders, giver: int, taker: int, product: int, by: int, units: int) -> float:
    """Send a plant's goods to another warehouse."""
    old = _any_trip(o, giver, product, by, True)
    if old >= 0:
        for new in range(o.sites[taker].first_trip, o.sites[taker].end_trip):
            steps = o.lines[old, product].step, o.lines[new, product].step
            same = (
                o.trips[new].source == o.trips[old].source
                and o.trips[new].period == o.trips[old].period
            )
            if same and steps[1]:
                moved = min(int(np.ceil(units / steps[0])) * steps[0], o.lines[old, product].units)
                return order(o, old, product, -moved) + order(
                    o, new, product, moved // steps[1] * steps[1]
                )
    return 0.0


@compiled
def share(o: Orders, lacking: Ints, stores: Ints, tries: int) -> int:
    """`lacking` has rows of store, product and period. Returns how many moves were kept."""
    kept = 0
    for _ in range(tries):
        row = below(len(lacking))
        taker, product, period = lacking[row, 0], lacking[row, 1], lacking[row, 2]
        giver = stores[below(len(stores))]
        if np.random.random() < 0.3:
            taker, giver = giver, taker
        new, old = (
            _any_trip(o, taker, product, period, False),
            _any_trip(o, giver, product, period, True),
        )
        if giver == taker or min(new, old) < 0:
            continue
        step = o.lines[old, product].step
        cases = 1 + int(o.lines[old, product].units // step * np.random.random() ** 3)
        units = min(cases * step, o.lines[old, product].units)
        if units % o.lines[new, product].step:
            continue
        before = o.site_products[taker, product].short + o.site_products[giver, product].short
        o.journal[0, 0] = 0
        rise = order(o, old, product, -units) + order(o, new, product, units)
        if o.trips[old].source != o.trips[new].source:
            rise += _redirect(
                o, o.trips[old].source, o.trips[new].source, product, o.trips[old].period, units
            )
        if (
            rise < -1e-6
            and o.site_products[taker, product].short + o.site_products[giver, product].short
            <= before
        ):
            kept += 1
        else:
            undo_to(o, 0)
    return kept
