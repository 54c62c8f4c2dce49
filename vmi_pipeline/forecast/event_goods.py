"""Series that sell only during an event, as stollen does in Advent. Their level outlasts it."""

from collections import defaultdict

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Ints, Mask, ratio
from vmi_pipeline.forecast.drivers import CLOSURE, Calendar, Kind
from vmi_pipeline.forecast.history import History

# Such a series has sold so many units in the event, and for so many weeks outside it at no more
# than this share of the event's pace.
_LEAST_UNITS, _LEAST_WEEKS, _MOST_SHARE = 12, 3, 0.05
# Outside the event, sales below this share of its pace are leftovers.
_LEFTOVER_SHARE = 0.25


class EventGoods:
    def __init__(self, history: History, calendar: Calendar) -> None:
        self.history, self.calendar = history, calendar
        self._paces: dict[str, Floats] = {}  # by family of events and series; 0 for other series
        known, unsold, units = np.zeros((3, len(history.store)))
        for row in history.units:
            known += ~np.isnan(row)
            unsold += row <= 0
            units += np.nan_to_num(row).clip(0)
        if not (at := np.flatnonzero(unsold >= _LEAST_WEEKS * history.season)).size:
            return
        for family, (sold, periods, proof) in self._inside(at).items():
            pace, outside = ratio(sold, periods, 0), known[at] - periods
            is_only = (sold >= _LEAST_UNITS) & (outside >= _LEAST_WEEKS * history.season)
            is_only &= (units[at] - sold <= _MOST_SHARE * pace * outside) & (proof >= 2)
            if is_only.any():
                self._paces[family] = np.zeros(len(known))
                self._paces[family][at] = pace * is_only

    def _inside(self, at: Ints) -> dict[str, Floats]:
        """By family of events: these series' units and periods in it, and the proof of a link.

        An event that names products is proof enough. Another has to recur.
        """
        history, gap = self.history, _LEAST_WEEKS * self.history.season
        found = defaultdict[str, Floats](lambda: np.zeros((3, len(at))))
        last_sale = defaultdict[str, Floats](lambda: np.full(len(at), -np.inf))
        for period, row in enumerate(history.units):
            sold = row[at]
            for family, (is_in, names_products) in self._families(period).items():
                is_in = is_in[at] & ~np.isnan(sold)
                sells = is_in & (sold > 0)
                is_new = sells & (period - last_sale[family] > gap)
                found[family] += [np.where(sells, sold, 0), is_in, is_new * (1 + names_products)]
                last_sale[family][sells] = period
        return found

    def _families(self, period: int) -> dict[str, tuple[Mask, bool]]:
        found: dict[str, tuple[Mask, bool]] = {}
        for driver, values in self.calendar.events_of(period).items():
            if driver.event != CLOSURE:
                before = found[driver.family][0] if driver.family in found else False
                found[driver.family] = before | (values != 0), driver.kind is Kind.PROMOTION
        return found

    def is_out_of_season(self, period: int, sold: Floats | float = 0) -> Mask:
        """By series. One that has sold well in the period is not."""
        is_out, is_in = np.zeros((2, len(self.history.store)), bool)
        families = self._families(period) if self._paces else {}
        for family, pace in self._paces.items():
            is_out |= (pace > 0) & ~(sold >= _LEFTOVER_SHARE * pace)
            if family in families:
                is_in |= (pace > 0) & families[family][0]
        return is_out & ~is_in

    def is_resting(self, period: int) -> Mask:
        """For a coming period. A series that now sells outside its event goes on doing so."""
        last = len(self.history) - 1
        recent = range(max(last - self.history.season // 3, 0), last + 1)
        sells = np.all(
            [
                self.is_out_of_season(own) & ~self.is_out_of_season(own, self.history.units[own])
                for own in recent
            ],
            axis=0,
        )
        return self.is_out_of_season(period) & ~sells
