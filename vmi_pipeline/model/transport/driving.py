"""When a vehicle leaves, waits and rests on its day's calls. Times are minutes after midnight.

The search compiles these same functions, so that it and the timetable never disagree. They read
attributes only, and allocate nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

# In minutes. It absorbs rounding, and is far less than the rules allow.
EARLY_ENOUGH = 1e-8


class Span(NamedTuple):
    """Unloading may start at any time from `opens` to `closes`."""

    opens: float
    closes: float


class Shift(NamedTuple):
    earliest_start: float
    latest_end: float
    max_minutes: float
    reload_minutes: float
    break_after_minutes: float
    break_minutes: float


@dataclass(slots=True)
class Call:
    """A stop, or the return that ends a route. `drive` fills in the last three fields."""

    driving: float
    service: float
    first_span: int
    end_span: int
    is_return: bool
    sets_off: float = 0.0
    starts: float = 0.0
    takes_break: bool = False


def next_chance(
    call: Call, spans: Sequence[Span], shift: Shift, arrival: float
) -> tuple[float, float]:
    """When the call can start, and the latest that it could. One that is late starts at once."""
    if call.is_return:
        return arrival, shift.latest_end
    for at in range(call.first_span, call.end_span):
        if arrival <= spans[at].closes + EARLY_ENOUGH:
            return max(arrival, spans[at].opens), spans[at].closes
    return arrival, -inf


def drive(
    calls: Sequence[Call], count: int, spans: Sequence[Span], shift: Shift, departure: float
) -> tuple[bool, float, float]:
    """Whether it breaks a rule, the day's minutes, and how much later it should have left.

    The driver rests as late as the rule allows, or wherever a wait is long enough anyway.
    """
    clock = rested = departure
    waited, slack, is_broken = 0.0, inf, False
    for at in range(count):
        call, before = calls[at], calls[max(at - 1, 0)]
        call.takes_break, is_reloading = False, at > 0 and before.is_return
        if is_reloading and shift.reload_minutes < inf:
            clock += shift.reload_minutes
        starts, closes = next_chance(call, spans, shift, clock + call.driving)
        wait = starts - clock - call.driving
        is_due = starts + call.service - rested > shift.break_after_minutes + EARLY_ENOUGH
        is_free = shift.break_after_minutes < inf and wait >= shift.break_minutes
        if at > 0 and (is_due or is_free):
            before.takes_break, clock = True, clock + shift.break_minutes
            starts, closes = next_chance(call, spans, shift, clock + call.driving)
            rested = starts - call.driving if is_reloading else clock
        call.sets_off, call.starts = starts - call.driving if is_reloading else clock, starts
        clock, waited = starts + call.service, waited + wait
        slack = min(slack, waited + closes - starts)
        is_broken |= max(starts - closes, clock - rested - shift.break_after_minutes) > EARLY_ENOUGH
    is_broken |= clock - departure > shift.max_minutes + EARLY_ENOUGH
    return is_broken, clock - departure, min(waited, slack)


def best_departure(
    calls: Sequence[Call], count: int, spans: Sequence[Span], shift: Shift
) -> tuple[float, float]:
    """The earliest of those tried that gives the shortest day, and its minutes or infinity."""
    first, best, least = calls[0], shift.earliest_start, inf
    for at in range(first.first_span, first.end_span):
        earliest = max(shift.earliest_start, spans[at].opens - first.driving)
        if earliest + first.driving > spans[at].closes + EARLY_ENOUGH:
            continue
        is_broken, minutes, delay = drive(calls, count, spans, shift, earliest)
        if not is_broken and minutes < least - EARLY_ENOUGH:
            best, least = earliest, minutes
        if delay == -inf:
            break
        # A break that was taken during a wait may still be needed, and then leaves less delay.
        for later in (delay, delay - shift.break_minutes if shift.break_minutes else 0.0):
            if later > EARLY_ENOUGH:
                is_broken, minutes, _ = drive(calls, count, spans, shift, earliest + later)
                if not is_broken and minutes < least - EARLY_ENOUGH:
                    best, least = earliest + later, minutes
    return best, least
