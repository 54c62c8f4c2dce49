"""Trying a plan's remedies as a scenario, which is kept in the output folder."""

import datetime as dt
import json
from pathlib import Path
from typing import Any

import polars as pl

from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.decisions.log import Log, person, record
from vmi_pipeline.errors import UsageError
from vmi_pipeline.explain.remedies import describe, limit_text
from vmi_pipeline.scenarios.tasks import prepare
from vmi_pipeline.steps.run import Request, Run
from vmi_pipeline.store import files
from vmi_pipeline.store.output import DECISION_LOCK
from vmi_pipeline.tables.clock import DAY_MINUTES
from vmi_pipeline.tables.decisions import TRIED
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.route_inputs import TIMES_OF_DAY


def remedies_of(desk: Desk, period: dt.date) -> pl.DataFrame:
    """Those for the window that this period starts, or else for the period alone."""
    plan = desk.output.published_plan(period, "window_remedies", "remedies")
    rows = plan["window_remedies"] if plan["window_remedies"].height else plan["remedies"]
    if rows.is_empty():
        raise UsageError(f"The plan of {period} has no remedy to try.")
    return rows


def note_what_if(desk: Desk, period: dt.date, by: str | None, decision: str | None = None) -> str:
    """Write the scenario of a period's remedies, and return its name. Nothing is planned yet."""
    if desk.inputs is None:
        raise UsageError("Give --input, to plan the what-if.")
    remedies, name = remedies_of(desk, period), f"remedy-{period}"
    changes = [
        "[[change]]\n" + "".join(f"{key} = {value}\n" for key, value in _change(row).items())
        for row in remedies.to_dicts()
    ]
    with desk.output.locked(DECISION_LOCK):
        if not Log(desk.output).has(decision):
            files.write_text(desk.output.what_ifs / f"{name}.toml", "\n".join(changes))
            record(desk.output, period, TRIED, person(by), describe(remedies), decision=decision)
    return name


def _change(remedy: dict[str, Any]) -> dict[str, str]:
    """A scenario's change, with its values as TOML. JSON's strings and numbers are TOML's too."""
    table, column = INPUTS[remedy["input_table"]], remedy["input_column"]
    codes = (remedy["site"], remedy["product"] or remedy["vehicle_type"])
    where = {key: own for key, own in zip(table.identifiers, codes, strict=False) if own}
    now, needed = remedy["current_value"], remedy["needed_value"]
    if table.name == "receiving_hours":
        where[column] = limit_text(now, column)
    if column in TIMES_OF_DAY:
        needed = limit_text(min(needed, DAY_MINUTES), column)
    # Intakes and the vehicles on the road differ from day to day, so each day gets as much more.
    is_daily = table.dated or (table.name, column) == ("vehicle_types", "vehicles")
    how = {"add": needed - now} if is_daily else {"set": needed}
    change = {"table": table.name, "column": column, **how}
    change |= {f"where.{key}": own for key, own in where.items()}
    return {key: json.dumps(own, ensure_ascii=False) for key, own in change.items()}


def plan_what_if(desk: Desk, name: str) -> Path:
    """Returns the page that sets it beside the plans."""
    assert desk.inputs
    run = Run.of(Request(desk.inputs, desk.output.root, today=desk.given_day))
    with desk.output.locked("what_if"):
        for task in prepare(run, [name]):
            task.publish()
    return desk.output.scenario(name).reports / "comparison.html"
