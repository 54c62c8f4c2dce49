"""Solving a window whose lots matter, through windows with two lives."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.totals import StockTotals, backorders_wanted, with_backorders
from vmi_pipeline.model.stock.two_lives import promised_dates, restricted
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.solve.runtime.messages import Candidate
from vmi_pipeline.solve.stock.schedule import SCHEDULE as S
from vmi_pipeline.solve.stock.searching import Task, search_window
from vmi_pipeline.tables.terms import SLACK

# Each is the stores' share of the life, and whether the opening lots are waited for. The first is
# the usual one, and the second lets a warehouse send all that the rules allow.
_SPLITS = ((0.5, True), (0, True), (0.8, False), (1, False), (0.5, False), (1, True))
_REPAIRS = 3


def with_two_lives(window: Window) -> tuple[Window, Ints | None]:
    """The window in which a warehouse may send all that the rules allow, and its promised dates."""
    if not window.lots_matter.any():
        return window, None
    promised = promised_dates(window, *_SPLITS[1])
    return restricted(window, promised), promised


def search_printed(window: Window, task: Task) -> SolveStatus:
    """The status has a plan at its true cost, and no bound."""
    start, started = task.start, task.started
    seconds = task.time_limit - (0 if clock.counts_work() else time.monotonic() - started)
    trying = replace(task, fair=False, anchor=None)
    splits = list(_distinct_splits(window))[
        : len(_SPLITS) if S.is_trivial(window) else S.splits_tried
    ]
    share, best, chosen, faults = S.trying_splits / len(splits), None, splits[0], []
    left = 1 - S.proving_printed * task.is_proving
    tells_cost = S.is_trivial(window) or share * seconds >= S.least_split_seconds
    margin = S.split_margin if tells_cost else np.inf
    for promised in splits if len(splits) > 1 else ():
        trial = search_window(restricted(window, promised), trying.from_now(share * seconds, start))
        left -= share
        faults += trial.faults
        totals = trial.best and _true_totals(window, trial.best.plan, promised)
        # Short searches differ by chance, so a later split must be clearly better.
        if totals and (best is None or _rank(totals, margin) < _rank(best)):
            best, chosen = totals, promised
        if not tells_cost and best and best.valid and not best.shortfall:
            break
    search = restricted(window, chosen)
    main = task.from_now(
        (left - S.repairing_printed) * seconds, start or (best.plan if best else None)
    )
    main = replace(main, watch=lambda own: task.watch(SolveStatus(0, started, own.best)))
    status = search_window(search, main)
    found = status.best and _true_totals(window, status.best.plan, chosen)
    for _ in range(_REPAIRS):
        if not found or found.valid:
            break
        search = _tightened(search, found)
        repairing = trying.from_now(S.repairing_printed / _REPAIRS * seconds, found.plan)
        again = search_window(search, repairing).best
        found = again and _true_totals(window, again.plan, chosen)
    fallbacks = [
        with_backorders(window, own)
        for own in (start, StockPlan.empty(window))
        if own and not (found and found.valid)
    ]
    rivals = [best] * (status.steadiness_cost is None or not (found and found.valid))
    valid = [own for own in (found, *rivals, *fallbacks) if own and own.valid]
    return SolveStatus(
        started=started,
        best=Candidate.of(min(valid, key=_rank)) if valid else None,
        faults=faults + status.faults,
        steadiness_cost=status.steadiness_cost,
    )


def _distinct_splits(window: Window) -> Iterator[Ints]:
    seen = set()
    for split in _SPLITS:
        promised = promised_dates(window, *split)
        if (key := promised.tobytes()) not in seen:
            seen.add(key)
            yield promised


def _rank(totals: StockTotals, margin: float = 0) -> tuple[bool, int, float]:
    return not totals.valid, totals.shortfall, totals.cost * (1 + margin)


def _true_totals(window: Window, plan: StockPlan, promised: Ints) -> StockTotals:
    """With the promised dates, or with the earliest that the rules allow if that is no worse."""
    plans = (replace(plan, least_use_by=own) for own in (None, promised))
    return min(
        (with_backorders(window, own, backorders_wanted(window)) for own in plans), key=_rank
    )


def _tightened(search: Window, true: StockTotals) -> Window:
    """Goods that the search wrote off may in truth be left. A limit that they break shrinks."""
    seen = StockTotals(search, true.plan)
    over = np.maximum(true.course.closing - true.window.max_stock, 0)
    excess = np.where(true.volume > true.storage_limit + SLACK / 2, true.volume - seen.volume, 0)
    idle = StockTotals(search, StockPlan.empty(search))
    most = np.where(
        over > 0, np.maximum(seen.course.closing - over, idle.course.closing), search.max_stock
    )
    # An order that only adds to the excess must go, even if the search sees none of it left.
    trips = search.outbound
    is_stuck = (over > 0) & (seen.course.closing - over < idle.course.closing)
    is_barred = is_stuck[np.minimum(trips.lands, len(search) - 1), trips.receiver]
    storage = np.where(
        excess > 0,
        np.maximum(true.window.of_days("storage") - excess, 0),
        search.of_days("storage"),
    )
    return replace(
        search,
        days=tuple(
            replace(day, storage=own) for day, own in zip(search.days, storage, strict=True)
        ),
        outbound=replace(trips, may_order=trips.may_order & ~is_barred),
        max_stock=most,
        tolerated_volume=np.maximum(
            np.where(excess > 0, storage, search.tolerated_volume), idle.volume
        ),
    )
