"""The machine's time zone, by a name that Dagster's scheduler knows."""

import datetime as dt
import os
import time
import zoneinfo
from functools import cache

import tzlocal

_HOUR = 3600


def local_today() -> dt.date:
    """By the C library, which reads every form of the variable TZ."""
    _read_variable()
    return dt.date.today()


def local_zone() -> str:
    if variable := os.environ.get("TZ", "").removeprefix(":"):
        return _named_or_alike(variable)
    try:
        return tzlocal.get_localzone_name() or "UTC"
    except (LookupError, ValueError):
        return "UTC"


def _read_variable() -> None:
    if hasattr(time, "tzset"):
        time.tzset()


@cache
def _named_or_alike(variable: str) -> str:
    """For a rule such as EST5EDT,M3.2.0,M11.1.0, the zone whose clocks agree best for a year."""
    names = zoneinfo.available_timezones()
    if variable in names:
        return variable
    _read_variable()
    now, best = int(time.time()), sorted(names, key=lambda name: (name != "UTC", name))
    # Months rule out most zones. Hours then tell apart those that change on the same night.
    for step in (30 * 24 * _HOUR, _HOUR):
        moments = range(now, now + 366 * 24 * _HOUR, step)
        offsets = [time.localtime(moment).tm_gmtoff for moment in moments]
        misses = {name: _seconds_off(zoneinfo.ZoneInfo(name), moments, offsets) for name in best}
        best = [name for name in best if misses[name] == min(misses.values())]
    return best[0]


def _seconds_off(zone: dt.tzinfo, moments: range, offsets: list[int]) -> float:
    found = (dt.datetime.fromtimestamp(moment, zone).utcoffset() for moment in moments)
    pairs = zip(found, offsets, strict=True)
    return sum(abs((own or dt.timedelta()).total_seconds() - wanted) for own, wanted in pairs)
