"""The folders that the definitions serve, and a run's options as Dagster config."""

import datetime as dt
import os
from pathlib import Path
from typing import Any

import dagster as dg

from vmi_pipeline.defs.runs import tags_for
from vmi_pipeline.errors import UsageError
from vmi_pipeline.steps.run import Request
from vmi_pipeline.store.output import Output

_OPTIONAL = {
    "time_limit": (float, "Seconds for each period."),
    "work_limit": (float, "In place of the time limit, for a stock plan that repeats."),
    "seed": (int, "For the stock model's search."),
    "gap": (float, "Stop at this proved gap."),
    "period": (str, "Plan only this period, such as 2026-01-31, even if it is frozen."),
    "today": (str, "The date up to which published periods are frozen."),
    "force": (bool, "Replan even if unchanged or frozen."),
}


def folders() -> dict[str, str]:
    """Set by `vmi ui`. The defaults serve `dagster dev` in a clone."""
    given = {
        "inputs": os.environ.get("VMI_INPUT", "data"),
        "output": os.environ.get("VMI_OUTPUT", "out"),
    }
    return {name: str(Path(path).absolute()) for name, path in given.items()}


def job_tags() -> dict[str, str]:
    return tags_for(Output(Path(folders()["output"])))


def run_options(*names: str) -> dict[str, dg.Field]:
    """The two folders, with these options or else with all."""
    fields = {name: dg.Field(str, default_value=path) for name, path in folders().items()}
    for name in names or _OPTIONAL:
        kind, text = _OPTIONAL[name]
        fields[name] = dg.Field(kind, is_required=False, description=text)
    return fields


def request_of(config: dict[str, Any]) -> Request:
    dates = {name: _date(name, config[name]) for name in ("period", "today") if name in config}
    paths = {name: Path(config[name]) for name in ("inputs", "output")}
    typed: dict[Any, Any] = config | dates | paths
    return Request(**typed)


def _date(name: str, text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise UsageError(f"{name}: {text!r} is not a date such as 2026-01-31.") from None


def config_of(request: Request) -> dict[str, Any]:
    given = {name: value for name, value in vars(request).items() if value is not None}
    given |= {name: given[name].absolute() for name in ("inputs", "output")}
    return {
        name: str(value) if isinstance(value, Path | dt.date) else value
        for name, value in given.items()
    }
