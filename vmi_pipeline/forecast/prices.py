"""Each series' regular price, and how far its price is below that."""

import numpy as np

from vmi_pipeline.forecast.arrays import Floats

# A price cut of this share has the value 1.
_USUAL_CUT = 0.2
# A cut of more than this share is an offer, for up to so many weeks.
_MARKED_CUT, _OFFER_WEEKS = 0.05, 4


class Prices:
    def __init__(self, series: int, season: int, rate: float) -> None:
        """The regular price follows the real one at `rate`, but a marked cut only once it lasts."""
        self._season, self._rate = season, rate
        self._regular, self._cut_for = np.full(series, np.nan), np.zeros(series)
        self.last_cut = np.zeros(series)

    def cut(self, price: Floats) -> Floats:
        """Takes in the next period's prices, which are NaN where unknown."""
        regular, is_unknown = (
            np.where(np.isnan(self._regular), price, self._regular),
            np.isnan(price),
        )
        cut = np.nan_to_num(np.log(regular / price)).clip(-0.7, 1)
        self._cut_for = np.where(
            is_unknown, self._cut_for, (self._cut_for + 1) * (cut > _MARKED_CUT)
        )
        is_on_offer = (self._cut_for > 0) & (self._cut_for <= _OFFER_WEEKS * self._season)
        self._regular = regular * np.exp(-self._rate * cut * ~is_on_offer)
        self.last_cut = np.where(is_unknown, self.last_cut, cut / _USUAL_CUT)
        return cut / _USUAL_CUT
