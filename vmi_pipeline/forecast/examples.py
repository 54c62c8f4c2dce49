"""Past forecasting tasks with their outcomes, drawn from one pass over the history."""

from dataclasses import dataclass

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Ints, Mask
from vmi_pipeline.forecast.features import NAMES, features
from vmi_pipeline.forecast.smoothing import Smoothing

# More make a fit slower, and hardly better.
MOST_EXAMPLES = 200_000
_LEADS_AN_ORIGIN = 3


@dataclass(frozen=True)
class Examples:
    features: Floats  # [example, name]
    period: Ints  # the one that is forecast
    demand: Floats
    is_shut: Mask
    series: Ints

    def __len__(self) -> int:
        return len(self.period)

    def __getitem__(self, at: Mask) -> "Examples":
        return Examples(*(column[at] for column in vars(self).values()))


def examples_of(state: Smoothing, farthest: int) -> Examples:
    """Takes a new smoothing through its whole history. `farthest` is the longest lead."""
    history, random = state.history, np.random.default_rng(0)
    periods, series = history.units.shape
    leads = int(np.clip(MOST_EXAMPLES // (periods * series), 1, min(farthest, _LEADS_AN_ORIGIN)))
    each = max(MOST_EXAMPLES // (periods * leads), 1)
    waiting: list[list[tuple[Ints, Floats]]] = [[] for _ in range(periods)]
    parts: list[tuple[np.ndarray, ...]] = [
        (
            np.empty((0, len(NAMES)), np.float32),
            *(np.empty(0, own) for own in (int, float, bool, int)),
        )
    ]
    for now in range(periods):
        demand, is_shut = state.advance()
        for rows, known in waiting[now]:
            is_told = ~np.isnan(demand[rows])
            rows = rows[is_told]
            parts.append(
                (known[is_told], np.full(len(rows), now), demand[rows], is_shut[rows], rows)
            )
        waiting[now] = []
        begun = np.flatnonzero((state.seen > 0) & (history.own_from <= now))
        for ahead in 1 + random.permutation(farthest)[:leads]:
            if now + ahead < periods and len(begun):
                rows = begun if len(begun) <= each else random.choice(begun, each, replace=False)
                waiting[now + ahead].append((rows, features(state, int(ahead), rows)))
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))
