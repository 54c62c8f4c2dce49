"""Today and the schedule follow the variable TZ, or say why they cannot."""

import datetime as dt
import time
import zoneinfo

import pytest
import tzlocal

from vmi_pipeline import VmiError
from vmi_pipeline.settings import Settings


@pytest.fixture
def with_tz(monkeypatch):
    def forget():
        time.tzset()
        tzlocal.unix._cache_tz = tzlocal.unix._cache_tz_name = None

    yield lambda value: (monkeypatch.setenv("TZ", value), forget())
    monkeypatch.undo()
    forget()


@pytest.mark.parametrize("value", ["Pacific/Kiritimati", "Etc/GMT+12", ":Asia/Tokyo"])
def test_a_named_zone_gives_today_and_the_schedules_clock(with_tz, value):
    """At any hour, one of the two zones at the date line is on another day than UTC."""
    with_tz(value)
    assert Settings().zone == value.lstrip(":")
    assert Settings().today() == dt.datetime.now(zoneinfo.ZoneInfo(value.lstrip(":"))).date()


@pytest.mark.parametrize("rule", ["EST5EDT,M3.2.0,M11.1.0", "<+0545>-5:45", "LINT-14"])
def test_a_posix_rule_is_never_taken_for_another_zone(with_tz, rule):
    with_tz(rule)
    with pytest.raises(VmiError, match=r"Set timezone in settings\.toml"):
        _ = Settings().zone
    assert Settings(timezone="Asia/Kathmandu").zone == "Asia/Kathmandu"
