"""Today and the schedule follow every form of the variable TZ."""

import datetime as dt
import time
import zoneinfo

import pytest

from vmi_pipeline.settings import Settings


@pytest.fixture
def with_tz(monkeypatch):
    yield lambda value: monkeypatch.setenv("TZ", value)
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("value", "zone"),
    [
        ("EST5EDT,M3.2.0,M11.1.0", "America/New_York"),
        ("CET-1CEST,M3.5.0,M10.5.0/3", "Europe/Berlin"),
        ("<+0545>-5:45", "Asia/Kathmandu"),
        ("LINT-14", "Pacific/Kiritimati"),
        ("AOE12", "Etc/GMT+12"),
        (":Asia/Tokyo", "Asia/Tokyo"),
    ],
)
def test_a_posix_rule_gives_the_clock_of_its_zone(with_tz, value, zone):
    """At any hour, one of the two zones at the date line is on another day than UTC."""
    with_tz(value)
    found, wanted = zoneinfo.ZoneInfo(Settings().zone), zoneinfo.ZoneInfo(zone)
    now = dt.datetime.now(dt.UTC)
    assert Settings().today() == now.astimezone(wanted).date()
    for moment in (now + dt.timedelta(days) for days in range(360)):
        assert moment.astimezone(found).utcoffset() == moment.astimezone(wanted).utcoffset()
