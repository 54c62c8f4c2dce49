"""Making a relaxation's solution whole, a few roundings at a time."""

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.solve.mip.relaxation import WHOLE, Relaxation, fractional
from vmi_pipeline.solve.runtime import clock

# A rounding that takes this many pivots is usually on its way to shortfall.
_PIVOTS = 600


def dive(lp: Relaxation, columns: Ints, stake: float, by: float, deadline: float) -> bool:
    """Tighten the bounds of `columns` until they are whole, pacing itself to end around `by`.

    `stake` is about what a wrong rounding costs. With time to spare, each rounding is tried both
    ways. Without, the surest go together, and are undone if they cost too much. Past `by`, all
    are rounded up at once if that is possible.
    """
    step_seconds, most, since_refresh, pause = 0.0, len(columns), 0, 0.0
    while True:
        values = lp.values[columns]
        open_ = np.flatnonzero(fractional(values) > WHOLE)
        started = clock.now()
        if not len(open_) or started > deadline:
            return not len(open_)
        if started > by + pause:
            if _round_all_up(lp, columns, stake, deadline):
                return True
            pause = started - by + 3 * (clock.now() - started)
            started = clock.now()
        steps_left = (by - started) / (step_seconds + 1e-3)
        count = min(int(3 * len(open_) / max(steps_left, 1)) + 1, most, len(open_) // 2 + 1)
        # Rounding up is the safer way, so it counts as the nearer one a little sooner.
        part = values[open_] % 1
        chosen = columns[open_[np.argsort(np.minimum(1.5 * part, 1 - part))[:count]]]
        if count == 1 and not _round_one(lp, chosen, stake, deadline):
            return False
        if count == 1 or _round_many(lp, chosen, stake, deadline):
            most = min(2 * most, len(columns))
            since_refresh += count
        else:
            most = max(count // 3, 1)
        if since_refresh > 20 + len(open_):
            lp.refresh(deadline)
            since_refresh = 0
        step_seconds += (clock.now() - started - step_seconds) * (0.3 if step_seconds else 1)


def _round_all_up(lp: Relaxation, columns: Ints, stake: float, deadline: float) -> bool:
    before, whole = lp.save(), np.ceil(lp.values[columns] - WHOLE)
    cutoff = before.objective + stake * (fractional(lp.values[columns]) > WHOLE).sum()
    lp.restrict(columns, whole, whole)
    if lp.solve(deadline, cutoff) < cutoff:
        return True
    lp.restore(before)
    return False


def _round_many(lp: Relaxation, columns: Ints, stake: float, deadline: float) -> bool:
    before, values = lp.save(), lp.values[columns]
    cutoff = before.objective + stake * len(columns)
    nearer = values % 1 > 0.4
    for up in (nearer, np.ones_like(nearer))[: 1 if nearer.all() else 2]:
        lower = np.where(up, np.ceil(values), lp.lower[columns])
        lp.restrict(columns, lower, np.where(up, lp.upper[columns], np.floor(values)))
        if lp.solve(deadline, cutoff, _PIVOTS + 100 * len(columns)) < cutoff:
            return True
        lp.restore(before)
    return False


def _round_one(lp: Relaxation, column: Ints, stake: float, deadline: float) -> bool:
    value, before = lp.values[column], lp.save()
    ways = [(np.ceil(value), lp.upper[column]), (lp.lower[column], np.floor(value))]
    for limit, pivots in ((before.objective + 3 * stake, _PIVOTS), (np.inf, 2**31 - 1)):
        best = None
        for way in ways if value[0] % 1 > 0.4 or limit == np.inf else ways[::-1]:
            lp.restrict(column, *way)
            if lp.solve(deadline, limit, pivots) < limit:
                if best or lp.objective <= before.objective + 0.02 * stake:
                    return True
                best, limit, pivots = lp.save(), lp.objective, min(pivots, 5 * _PIVOTS)
            lp.restore(before if best is None else best)
        if best:
            return True
    return False
