"""Lots as arrays, and the ways in which units are taken from them."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask

# The use_by of goods that keep: far beyond any date, and still safe to add to.
NEVER = 10**8
# Batches are numbered in the order of their codes, and a lot with none comes last.
NO_BATCH = 10**9


@dataclass(frozen=True)
class Lots:
    """A row for each lot. `site_product` is site * products + product."""

    site_product: Ints
    use_by: Ints
    units: Ints
    batch: Ints
    # The date on the goods, which travels with them. NEVER if their life starts again at a store.
    printed: Ints

    @classmethod
    def plain(cls, site_product: Ints, use_by: Ints, units: Ints) -> "Lots":
        """Lots with no batch and no date on the goods."""
        batch, printed = (np.full(len(units), blank, np.int32) for blank in (NO_BATCH, NEVER))
        return cls(site_product, use_by, units, batch, printed)

    @classmethod
    def join(cls, *parts: "Lots") -> "Lots":
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, rows: Mask | Ints | slice) -> "Lots":
        return Lots(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.units)

    def with_units(self, units: Ints) -> "Lots":
        return replace(self, units=units)

    def totals(self, size: int) -> Ints:
        """The units by `site_product`."""
        return np.bincount(self.site_product, self.units, size).astype(np.int64)

    def by_date(self) -> Ints:
        """The rows in the order in which each site uses them."""
        return np.lexsort((self.batch, self.use_by, self.site_product))


class Picks(NamedTuple):
    """A row for each lot that fills a part of an order. Both are given by their positions."""

    order: Ints
    lot: Ints
    units: Ints

    @classmethod
    def join(cls, *parts: "Picks") -> "Picks":
        return cls(*np.hstack([np.zeros((3, 0), np.int64), *map(np.stack, parts)]))

    def by_order(self, size: int) -> Ints:
        return np.bincount(self.order, self.units, size).astype(np.int64)

    def by_lot(self, size: int) -> Ints:
        return np.bincount(self.lot, self.units, size).astype(np.int64)


class Wanted(NamedTuple):
    """A row for each order that lots are picked for."""

    site_product: Ints
    least_date: Ints  # that a lot must offer
    units: Ints


def units_ahead(keys: Ints, units: Ints) -> Ints:
    """For each row, the units in the earlier rows of its key. The keys are in order."""
    before = units.cumsum(dtype=np.int64) - units
    return np.asarray(before - before[np.searchsorted(keys, keys)])


def earliest_first(lots: Lots, wanted: Ints) -> Ints:
    """The units that each lot gives, when each site takes what it has `wanted` by date."""
    order, taken = lots.by_date(), np.zeros(len(lots), np.int64)
    keys, units = lots.site_product[order], lots.units[order]
    taken[order] = np.clip(wanted[keys] - units_ahead(keys, units), 0, units)
    return taken


def used_up(lots: Lots, day: int, picked: Ints, wanted: Ints) -> Ints:
    """The units that leave each lot in a day: those `picked`, and then what each site `wanted`."""
    left = np.where(lots.use_by >= day, lots.units - picked, 0)
    return picked + earliest_first(lots.with_units(left), wanted)


def pick(lots: Lots, offered: Ints, wanted: Wanted) -> Picks:
    """Each order takes the earliest of the lots whose `offered` date is late enough for it.

    The orders that ask least of the date are served first.
    """
    site_product, least_date, units = wanted
    left, by_date, found = lots.units.astype(np.int64), lots.by_date(), []
    waiting = np.lexsort((least_date, site_product))
    size = max(site_product.max(initial=0), lots.site_product.max(initial=0)) + 1
    while len(waiting):
        asked = np.full(size, np.iinfo(np.int64).max)
        np.minimum.at(asked, site_product[waiting], least_date[waiting])
        is_next = least_date[waiting] == asked[site_product[waiting]]
        orders, waiting = waiting[is_next], waiting[~is_next]
        usable = by_date[offered[by_date] >= asked[lots.site_product[by_date]]]
        order, lot, taken = _overlaps(
            site_product[orders], units[orders], lots.site_product[usable], left[usable], size
        )
        np.subtract.at(left, usable[lot], taken)
        found.append(Picks(orders[order], usable[lot], taken))
    return Picks.join(*found)


def pick_as_listed(lots: Lots, offered: Ints, wanted: Wanted, order: Ints, listed: Lots) -> Picks:
    """Each `order` takes its `listed` lots as far as they are there, and others for the rest.

    A listed lot with no batch stands for any of its date. One with a batch keeps that batch even
    if its date has been corrected.
    """
    by_order = np.argsort(order, kind="stable")
    order, listed = order[by_order], listed[by_order]
    asked = np.clip(wanted.units[order] - units_ahead(order, listed.units), 0, listed.units)
    left, found = lots.units.astype(np.int64), []
    has_batch = listed.batch != NO_BATCH
    for names, applies in (
        (("use_by", "batch"), True),
        (("use_by",), ~has_batch),
        (("batch",), has_batch),
    ):
        both = Lots.join(lots, listed)
        columns = np.stack([getattr(both, name) for name in ("site_product", *names)])
        keys = np.unique(columns, axis=1, return_inverse=True)[1].ravel()
        picks = pick(
            replace(lots, site_product=keys[: len(lots)], units=left),
            offered,
            Wanted(keys[len(lots) :], wanted.least_date[order], asked * applies),
        )
        left, asked = left - picks.by_lot(len(lots)), asked - picks.by_order(len(listed))
        found.append(picks._replace(order=order[picks.order]))
    lacking = wanted.units - Picks.join(*found).by_order(len(wanted.units))
    return Picks.join(*found, pick(lots.with_units(left), offered, wanted._replace(units=lacking)))


def fair_shares(lots: Lots, offered: Ints, wanted: Wanted, case: Ints, priority: Floats) -> Ints:
    """What each order gets in whole cases. Those of one priority share what the higher leave."""
    keys, count = wanted.site_product, len(wanted.units)
    filled = pick(lots, offered, wanted).by_order(count)
    available, exact = np.bincount(keys, filled)[keys], np.zeros(count)
    for level in np.unique(priority):
        asked, ahead = (
            np.bincount(keys, wanted.units * own)[keys]
            for own in (priority == level, priority > level)
        )
        exact += (
            (priority == level)
            * wanted.units
            * np.clip(available - ahead, 0, asked)
            / np.maximum(asked, 1)
        )
    shares = ((exact + 1e-9) // case * case).astype(np.int64)
    # The cases that rounding has left go to the orders that it took most from.
    turn = np.lexsort((shares - exact, -priority, keys))
    spare = (available - np.bincount(keys, shares)[keys])[turn]
    extra = np.minimum(case, wanted.units - shares)[turn]
    shares[turn] += extra * (units_ahead(keys[turn], extra) + extra <= spare)
    # A slow lane may need fresher lots than its share leaves it.
    filled = pick(lots, offered, wanted._replace(units=shares)).by_order(count)
    return np.where(filled == wanted.units, filled, filled // case * case)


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
