"""Windows with two lives that stand in for one whose lots matter: to search in, and to bound it.

Lots matter where dates travel with the goods, or where a hold begins or ends within the window.
docs/printed_dates.md says why a plan for the first holds, and why the second's bound is valid.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.stock.holds import Holds
from vmi_pipeline.model.stock.lots import NEVER, Lots, units_ahead
from vmi_pipeline.model.stock.window import Trips, Window


class Supply(NamedTuple):
    """The opening lots and inbound orders, each with the last day that a store could sell it."""

    lots: Lots
    lands: Ints  # [lot]
    lots_sell_by: Ints  # [lot]
    orders_sell_by: Ints  # [period, inbound lane, product]


def freshest(window: Window, supply: Supply) -> Ints:
    """By period, warehouse and product: the latest date on any lot that could be there by then."""
    found = np.zeros((len(window) + 1, window.warehouses, window.products), np.int64)
    trips = window.inbound
    np.maximum.at(found, (trips.lands, trips.receiver), supply.orders_sell_by * trips.may_order)
    site, product = np.divmod(supply.lots.site_product, window.products)
    held = site < window.warehouses
    np.maximum.at(found, (supply.lands[held], site[held], product[held]), supply.lots_sell_by[held])
    return np.maximum.accumulate(found[:-1])


def supply_of(window: Window) -> Supply:
    """A lot that a hold interrupts is cut in two: what is used before, and what comes back."""
    lots, lands, periods = window.lots, window.lots_land, len(window)
    printed = np.where(window.min_life[:, None] > 0, window.inbound.use_by, NEVER)
    orders_sell_by = np.minimum(printed, _eve_of_hold(window, window.inbound))
    if not window.has_changing_holds.any():
        return Supply(lots, lands, lots.printed, orders_sell_by)
    caught = np.array([window.holds.caught(lots, day) for day in window.dates])
    is_held = caught[:, 0] | np.logical_or.accumulate(caught[:, 1])

    def first_period(holds: np.ndarray, since: Ints) -> Ints:
        found = holds & (np.arange(periods)[:, None] >= since)
        return np.where(found.any(axis=0), found.argmax(axis=0), periods)

    lands = first_period(~is_held, lands)
    stops = first_period(is_held, lands)
    returns = first_period(~is_held, stops)
    order, ahead = lots.by_date(), np.zeros(len(lots), np.int64)
    ahead[order] = units_ahead(lots.site_product[order], lots.units[order])
    used = _demand_so_far(window)[stops, lots.site_product] - ahead
    # Unless it waits behind other lots or comes back, the search can decide how much is used.
    is_cut = (stops < periods) & ((ahead > 0) | (returns < periods))
    early = np.where(is_cut, np.ceil(used).clip(0, lots.units), lots.units).astype(np.int64)
    eve = np.append(window.dates - 1, NEVER)[stops]
    before = replace(lots, use_by=np.minimum(lots.use_by, eve), units=early)
    parts = Lots.join(before, lots.with_units(lots.units - early))
    sell_by = np.concatenate([np.minimum(lots.printed, eve), lots.printed])
    kept = parts.units > 0
    return Supply(parts[kept], np.append(lands, returns)[kept], sell_by[kept], orders_sell_by)


def _eve_of_hold(window: Window, trips: Trips) -> Ints:
    """By period, lane and product: the last day before a later hold would catch the order."""
    last = np.full(trips.use_by.shape, NEVER, np.int32)
    for row in window.holds.rows:
        if row.batch is None:
            is_caught = row.covers(trips.use_by[..., row.product])
            is_caught &= (window.dates < row.start)[:, None]
            of_product = last[..., row.product]
            of_product[is_caught] = np.minimum(of_product[is_caught], row.start - 1)
    return last


def _demand_so_far(window: Window) -> Floats:
    """By period and site_product, the demand before it. Warehouses share a store's evenly."""
    lanes = window.days[0].outbound
    shares = lanes.exists / np.maximum(lanes.by_customer(lanes.exists), 1)[lanes.customer]
    daily = [
        np.vstack([lanes.by_supplier(shares * day[lanes.customer]), day]) for day in window.need
    ]
    return np.pad(np.cumsum(daily, axis=0).reshape(len(window), -1), ((1, 0), (0, 0)))


def _latest_arrivals(window: Window) -> Ints:
    """By period, warehouse and any product: when the last of that period's deliveries arrives."""
    trips, supplier = window.outbound, window.days[0].outbound.supplier
    arrival = np.repeat(window.dates[:, None], window.warehouses, axis=1)
    np.maximum.at(arrival.T, supplier, (trips.arrival * trips.may_order.any(axis=2)).T)
    return arrival[..., None]


def _least_dates(window: Window) -> Ints:
    """By period, warehouse and product: the earliest date that the rules allow on the goods."""
    life = np.maximum(window.min_life[:, None], 1)
    return np.asarray(np.maximum.accumulate(_latest_arrivals(window) + life - 1))


def promised_dates(window: Window, store_share: float, with_opening_lots: bool) -> Ints:
    """By period, warehouse and product: the day until which a store can sell what it is sent.

    With a printed date, the stores get this share of the life that the freshest goods would have
    left, or their least. With two lives, they get all of it, unless opening lots are waited for.
    """
    supply, arrival, least = supply_of(window), _latest_arrivals(window), _least_dates(window)
    latest, share = freshest(window, supply), np.where(window.is_printed, store_share, 1)
    wish = arrival + np.floor(share * (latest - arrival)).astype(np.int64)
    wish = np.maximum(np.minimum(wish, window.dates[-1] + 1), least)
    # Goods that a hold will catch may have the minimum life, and yet not be sold so long.
    floor = np.where(window.has_changing_holds, np.maximum.accumulate(arrival), least)
    wish = np.minimum(wish, np.maximum(latest, floor))
    if with_opening_lots:
        wish = np.minimum(wish, _oldest_in_use(window, supply, floor, until_used=store_share > 0))
    # A lot that is too old for one period must be so for all later ones.
    promised = np.maximum(np.minimum.accumulate(wish[::-1])[::-1], floor)
    return np.asarray(promised * window.lots_matter)


def _oldest_in_use(window: Window, supply: Supply, least: Ints, until_used: bool) -> Ints:
    """The earliest date of the opening lots, or of those that demand would not have used up."""
    at_depots = supply.lots.site_product < window.warehouses * window.products
    order = supply.lots.by_date()
    order = order[at_depots[order]]
    lots, lands, sell_by = supply.lots[order], supply.lands[order], supply.lots_sell_by[order]
    through = units_ahead(lots.site_product, lots.units) + lots.units
    daily = _demand_so_far(window)[-1, lots.site_product] / len(window) * until_used
    found = np.full((len(window), least[0].size), NEVER, np.int64)
    for period, row in enumerate(found):
        is_left = (lands <= period) & ((period - lands - 1) * daily < through)
        is_left &= sell_by >= least[period].ravel()[lots.site_product]
        np.minimum.at(row, lots.site_product[is_left], sell_by[is_left])
    return found.reshape(least.shape)


def restricted(window: Window, promised: Ints) -> Window:
    """Stores get the promised date, and a warehouse's lot ends when it can no longer keep that."""
    supply, least, products = supply_of(window), _least_dates(window), window.products
    before = np.append(window.dates[0] - 1, window.dates)
    before[-1] = NEVER

    def ship_by(use_by: Ints, printed: Ints, sell_by: Ints, site: Ints, product: Ints) -> Ints:
        periods = sum(
            (promised[period, site, product] <= sell_by) & (least[period, site, product] <= printed)
            for period in range(len(window))
        )
        last = np.minimum(before[periods], use_by)
        return np.where(window.lots_matter[product], last, use_by).astype(np.int32)

    inbound, outbound, lots = window.inbound, window.outbound, supply.lots
    site, product = np.divmod(lots.site_product, products)
    use_by, held = lots.use_by.copy(), site < window.warehouses
    use_by[held] = ship_by(
        use_by[held], lots.printed[held], supply.lots_sell_by[held], site[held], product[held]
    )
    is_printed = window.min_life[:, None] > 0
    of_orders = ship_by(
        inbound.use_by,
        np.where(is_printed, inbound.use_by, NEVER),
        supply.orders_sell_by,
        inbound.receiver[:, None],
        np.arange(products),
    )
    at_stores = np.where(window.lots_matter, promised[:, window.days[0].outbound.supplier], NEVER)
    own_life = np.minimum(outbound.use_by, _eve_of_hold(window, outbound))
    at_stores = np.where(is_printed, at_stores, np.minimum(at_stores, own_life))
    return replace(
        _without_marks(window, replace(lots, use_by=use_by)),
        inbound=replace(inbound, use_by=of_orders),
        outbound=replace(outbound, use_by=at_stores.astype(np.int32)),
        lots_land=supply.lands,
    )


def relaxed(window: Window) -> Window:
    """Stores get the freshest date. What then stays longer must cost no more than its waste.

    It bounds no window in which a hold begins or ends.
    """
    is_freed, periods = window.lots_matter, len(window)
    waste = window.waste_cost.min(axis=0)
    holding: Floats = np.minimum(window.holding_cost, waste / periods)
    takes_room = (window.of_days("volume") * is_freed).any()
    room = np.inf if takes_room else 0
    return replace(
        _without_marks(window, window.lots),
        days=tuple(replace(day, storage=day.storage + room) for day in window.days),
        holding_cost=np.where(is_freed, holding, window.holding_cost),
        waste_cost=np.where(
            is_freed, np.maximum(waste - holding.max(axis=1).sum(axis=0), 0), window.waste_cost
        ),
        max_stock=np.where(is_freed, np.inf, window.max_stock),
        tolerated_volume=window.tolerated_volume + room,
    )


def _without_marks(window: Window, lots: Lots) -> Window:
    plain = Lots.plain(lots.site_product, lots.use_by, lots.units)
    return replace(window, lots=plain, min_life=0 * window.min_life, holds=Holds())
