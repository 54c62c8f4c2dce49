"""What was last known of the plans beyond their own files: the day, staleness, and a failed run."""

import contextlib
import datetime as dt
import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output

_SLIP = dt.timedelta(7)


@dataclass(frozen=True)
class LastCheck:
    today: str = field(default_factory=lambda: str(dt.date.today()))
    zone: str = "UTC"
    needs_approval: bool = False
    stale: dict[str, str] = field(default_factory=dict)  # by plan_id, why
    checked: str = ""  # names the inputs, decisions and plans that `stale` was found from
    failure: str | None = None  # why no run has succeeded since
    warnings: list[str] = field(default_factory=list)  # of the last night's run, and since
    replanned: list[str] = field(default_factory=list)  # by the last run that planned any period
    run_on: str = str(dt.date.min)  # the date of the last run
    begun: str = str(dt.date.min)  # the latest published period that any run has seen begin

    @property
    def day(self) -> dt.date:
        return dt.date.fromisoformat(self.today)

    @property
    def last_begun(self) -> dt.date:
        return dt.date.fromisoformat(self.begun)


def last_check(output: Output) -> LastCheck:
    with contextlib.suppress(OSError, ValueError, TypeError):
        return LastCheck(**json.loads(_path(output).read_bytes()))
    return LastCheck()


def note_check(output: Output, **news: Any) -> bool:
    """Returns whether anything is new. The caller holds the lock."""
    path, before = _path(output), last_check(output)
    if is_new := (after := replace(before, **news)) != before or not path.exists():
        files.write_text(path, json.dumps(asdict(after)))
    return is_new


def latest_day(output: Output, today: dt.date) -> dt.date:
    """For a command that is given no date, and must not fall behind a run that was."""
    return max(today, last_check(output).day) if _path(output).exists() else today


def day_of_run(output: Output, today: dt.date) -> dt.date:
    """A clock that slips back must not reopen days. A long jump back corrects a wrong date."""
    check = last_check(output)
    last = dt.date.fromisoformat(check.run_on)
    return last if today < min(last, check.last_begun) and last - today <= _SLIP else today


def note_run(output: Output, today: dt.date) -> None:
    """The caller holds the lock."""
    begun = max([last_check(output).last_begun, *(own for own in output.periods() if own <= today)])
    note_check(output, today=str(today), run_on=str(today), begun=str(begun))


def _path(output: Output) -> Path:
    return output.work / "last_check.json"
