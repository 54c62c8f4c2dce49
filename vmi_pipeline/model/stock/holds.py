"""The rows of `holds` that apply on some day of a window."""

from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.common.arrays import Ints, Mask
from vmi_pipeline.model.stock.lots import NEVER, Lots


@dataclass(frozen=True)
class Hold:
    """Products and batches are positions, and dates are days."""

    product: int
    batch: int | None  # None for every batch
    first_use_by: int
    last_use_by: int
    start: int
    released: int
    destroys: bool

    def covers(self, use_by: Ints) -> Mask:
        return np.asarray((self.first_use_by <= use_by) & (use_by <= self.last_use_by))

    def names(self, lots: Lots, products: int) -> Mask:
        """By lot, whatever the day."""
        is_named = (lots.site_product % products == self.product) & self.covers(lots.use_by)
        return np.asarray(is_named if self.batch is None else is_named & (lots.batch == self.batch))

    def bars_shipping_on(self, day: int) -> bool:
        """What is to be destroyed is never shipped, even before the row's date."""
        return (self.destroys or self.start <= day) and day < self.released


@dataclass(frozen=True)
class Holds:
    rows: tuple[Hold, ...] = ()
    products: int = 1
    warehouses: int = 0

    def caught(self, lots: Lots, day: int) -> tuple[Mask, Mask]:
        """By lot, whether it may not be used that day, and whether that is for good."""
        is_held, is_destroyed = np.zeros((2, len(lots)), bool)
        at_warehouse = lots.site_product < self.warehouses * self.products
        for row in self.rows:
            if row.bars_shipping_on(day):
                named = row.names(lots, self.products) & (lots.use_by >= day)
                named &= at_warehouse | (row.start <= day)
                is_held |= named
                is_destroyed |= named & row.destroys
        return is_held, is_destroyed

    def last_free_day(self, lots: Lots, day: int) -> Ints:
        """By lot, the eve of the first hold that begins after this day. NEVER if none does."""
        last = np.full(len(lots), NEVER)
        for row in self.rows:
            if day < row.start:
                last[row.names(lots, self.products) & (row.start <= last)] = row.start - 1
        return last
