"""Filling the outbound orders of products with a printed date from a warehouse's lots."""

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.window import Lots


def pick(
    lots: Lots, site_product: Ints, least_use_by: Ints, units: Ints
) -> tuple[Ints, Ints, Ints]:
    """Each order takes the earliest dates that are late enough. Returns orders, lots and units.

    The orders that ask least of the date are served first.
    """
    left, found = lots.units.astype(np.int64), [np.zeros((3, 0), np.int64)]
    by_date = np.lexsort((lots.use_by, lots.site_product))
    waiting = np.lexsort((least_use_by, site_product))
    size = max(site_product.max(initial=0), lots.site_product.max(initial=0)) + 1
    while len(waiting):
        asked = np.full(size, np.iinfo(np.int64).max)
        np.minimum.at(asked, site_product[waiting], least_use_by[waiting])
        is_next = least_use_by[waiting] == asked[site_product[waiting]]
        orders, waiting = waiting[is_next], waiting[~is_next]
        usable = by_date[lots.use_by[by_date] >= asked[lots.site_product[by_date]]]
        order, lot, taken = _overlaps(
            site_product[orders], units[orders], lots.site_product[usable], left[usable], size
        )
        np.subtract.at(left, usable[lot], taken)
        found.append(np.stack([orders[order], usable[lot], taken]))
    order, lot, taken = np.hstack(found)
    return order, lot, taken


def _overlaps(
    order_keys: Ints, wanted: Ints, lot_keys: Ints, held: Ints, size: int
) -> tuple[Ints, Ints, Ints]:
    """Both are in order of key. Within a key, they are laid end to end from the same point."""
    sides = (order_keys, wanted), (lot_keys, held)
    totals = [np.bincount(keys, units, size).astype(np.int64) for keys, units in sides]
    room = np.maximum(*totals)
    origin, served = room.cumsum() - room, np.minimum(*totals)
    ends = [
        units.cumsum(dtype=np.int64) + (origin - total.cumsum() + total)[keys]
        for (keys, units), total in zip(sides, totals, strict=True)
    ]
    cuts = np.unique(np.concatenate([origin[served > 0], *ends]))
    starts, key = cuts[:-1], np.searchsorted(origin + room, cuts[:-1], "right")
    is_served = (origin[key] <= starts) & (starts < (origin + served)[key])
    order, lot = (np.searchsorted(own, starts[is_served], "right") for own in ends)
    return order, lot, np.diff(cuts)[is_served]
