"""Windows with two lives that stand in for one with printed dates: to search in, and to bound it.

docs/printed_dates.md says why a plan for the first holds, and why the second's bound is valid.
"""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.stock.window import NEVER, Lots, Window


def freshest(window: Window) -> Ints:
    """By period, warehouse and product: the latest date on any lot that could be there by then."""
    found = np.zeros((len(window) + 1, window.warehouses, window.products), np.int64)
    trips, lots = window.inbound, window.lots
    np.maximum.at(found, (trips.lands, trips.receiver), trips.use_by * trips.may_order)
    site, product = np.divmod(lots.site_product, window.products)
    held = site < window.warehouses
    np.maximum.at(found, (window.lots_land[held], site[held], product[held]), lots.use_by[held])
    return np.maximum.accumulate(found[:-1])


def promised_dates(window: Window, store_share: float, with_opening_lots: bool) -> Ints:
    """By period, warehouse and product: the earliest date that it will send.

    The stores get this share of the life that the freshest goods would have left, or their least.
    """
    trips, supplier = window.outbound, window.days[0].outbound.supplier
    arrival = np.repeat(window.dates[:, None], window.warehouses, axis=1)
    np.maximum.at(arrival.T, supplier, (trips.arrival * trips.may_order.any(axis=2)).T)
    least = np.maximum.accumulate(arrival[..., None] + window.min_life[:, None] - 1)
    wish = arrival[..., None] + np.floor(
        store_share * (freshest(window) - arrival[..., None])
    ).astype(np.int64)
    wish = np.minimum(wish, window.dates[-1] + 1)
    if with_opening_lots:
        wish = np.minimum(wish, _oldest_in_use(window, least))
    # A lot that is too old for one period must be so for all later ones.
    return np.maximum(np.minimum.accumulate(np.maximum(wish, least)[::-1])[::-1], least)


def _oldest_in_use(window: Window, least: Ints) -> Ints:
    """The earliest date of the opening lots that the stores' demand would not have used up."""
    lanes, lots = window.days[0].outbound, window.lots
    at_depots = lots.site_product < window.warehouses * window.products
    order = np.flatnonzero(at_depots)[
        np.lexsort((lots.use_by[at_depots], lots.site_product[at_depots]))
    ]
    lots, lands = lots[order], window.lots_land[order]
    through = lots.units.cumsum(dtype=np.int64)
    through -= (through - lots.units)[np.searchsorted(lots.site_product, lots.site_product)]
    shares = lanes.exists / np.maximum(lanes.by_customer(lanes.exists), 1)[lanes.customer]
    daily = lanes.by_supplier(shares * window.need.mean(axis=0)[lanes.customer]).ravel()[
        lots.site_product
    ]
    found = np.full((len(window), least[0].size), NEVER, np.int64)
    for period, row in enumerate(found):
        is_left = (lands <= period) & ((period - lands - 1) * daily < through)
        is_left &= lots.use_by >= least[period].ravel()[lots.site_product]
        np.minimum.at(row, lots.site_product[is_left], lots.use_by[is_left])
    return found.reshape(least.shape)


def restricted(window: Window, promised: Ints) -> Window:
    """Stores get the promised date, and a warehouse's lot ends when it can no longer keep that."""
    is_printed, products = window.is_printed, window.products
    before = np.append(window.dates[0] - 1, window.dates)
    before[-1] = NEVER

    def ship_by(use_by: Ints, warehouse: Ints, product: Ints) -> Ints:
        periods = sum(
            promised[period, warehouse, product] <= use_by for period in range(len(window))
        )
        return np.where(is_printed[product], np.minimum(before[periods], use_by), use_by).astype(
            np.int32
        )

    inbound, outbound, lots = window.inbound, window.outbound, window.lots
    site, product = np.divmod(lots.site_product, products)
    use_by, held = lots.use_by.copy(), site < window.warehouses
    use_by[held] = ship_by(use_by[held], site[held], product[held])
    at_stores = np.where(
        window.min_life[:, None] > 0, promised[:, window.days[0].outbound.supplier], outbound.use_by
    )
    return replace(
        window,
        inbound=replace(
            inbound, use_by=ship_by(inbound.use_by, inbound.receiver[:, None], np.arange(products))
        ),
        outbound=replace(outbound, use_by=at_stores.astype(np.int32)),
        lots=Lots(lots.site_product, use_by, lots.units),
        min_life=0 * window.min_life,
    )


def relaxed(window: Window) -> Window:
    """Stores get the freshest date. What then stays longer must cost no more than its waste."""
    is_printed, periods = window.is_printed, len(window)
    waste = window.waste_cost.min(axis=0)
    holding: Floats = np.minimum(window.holding_cost, waste / periods)
    takes_room = (window.of_days("volume") * is_printed).any()
    room = np.inf if takes_room else 0
    return replace(
        window,
        days=tuple(replace(day, storage=day.storage + room) for day in window.days),
        holding_cost=np.where(is_printed, holding, window.holding_cost),
        waste_cost=np.where(
            is_printed, np.maximum(waste - holding.max(axis=1).sum(axis=0), 0), window.waste_cost
        ),
        max_stock=np.where(is_printed, np.inf, window.max_stock),
        tolerated_volume=window.tolerated_volume + room,
        min_life=0 * window.min_life,
    )
