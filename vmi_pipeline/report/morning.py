"""`index.html`, and the status that every page shows."""

import datetime as dt
import json
import shlex
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from vmi_pipeline.report.changes import causes, order_changes
from vmi_pipeline.report.page import papers_are_current
from vmi_pipeline.report.rendering import write_page
from vmi_pipeline.report.story import Story
from vmi_pipeline.store import files
from vmi_pipeline.store.approvals import approved_periods
from vmi_pipeline.store.forecasts import kept_findings
from vmi_pipeline.store.last_check import LastCheck, last_check
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.labels import named

_LISTED, _CHANGES = 40, 200


def write_index(output: Output) -> Path:
    check = last_check(output)
    story, periods = Story(output, check.day), _periods(output, check)
    status = {"today": check.today, "zone": check.zone, "failure": check.failure}
    days = [{name: own[name] for name in ("period", "stale", "approved_by")} for own in periods]
    files.write_text(
        output.reports / "status.js",
        f"showStatus({json.dumps(status | {'days': days}, default=str)});",
    )
    coming = [own for own in periods if own["period"] > check.day]
    return write_page(
        output,
        "index.html",
        "index.html",
        check=check,
        periods=periods,
        shown=story.periods,
        next=_next_to_send(output, coming[0], story) if coming else None,
        alarms=[own.sentence for own in kept_findings(output) if own.alarm],
        has_forecast=(output.forecasts / "forecast.html").exists(),
        has_book=(output.reports / "book.html").exists(),
        scenarios=output.scenario_names(),
        **(_coming_days(story, output.labels()) if periods else {}),
    )


def _periods(output: Output, check: LastCheck) -> list[dict[str, Any]]:
    approved, rows = approved_periods(output), output.history("plan_summary").to_dicts()

    def local(moment: dt.datetime) -> str:
        return (
            f"{moment.replace(tzinfo=dt.UTC).astimezone(ZoneInfo(check.zone)):%a %Y-%m-%d %H:%M %Z}"
        )

    for row in rows:
        approval = approved.get(row["period"])
        row |= {
            "stale": check.stale.get(row["plan_id"]),
            "planned": local(row["planned_at"]),
            "approved_by": approval and approval["decided_by"],
            "approved_at": approval and local(approval["decided_at"]),
        }
    return rows


def _next_to_send(output: Output, row: dict[str, Any], story: Story) -> dict[str, Any]:
    period = row["period"]
    where = ["--output", str(output.root), "--period", str(period)]
    return row | {
        "lines": story["order_plan"].filter(period=period).height,
        "vehicles": story["fleet_plan"].filter(period=period)["vehicles"].sum()
        + story["routes"].filter(period=period).height,
        "has_papers": papers_are_current(output, period, row["plan_id"]),
        "has_order_file": (output.papers(period) / "orders.csv").exists(),
        "export": shlex.join(["vmi", "export", *where]),
        "approve": shlex.join(["vmi", "approve", *where, "--revision", str(row["revision"] or 1)]),
    }


def _coming_days(story: Story, labels: pl.DataFrame) -> dict[str, Any]:
    found = story.attention()
    shown = found.head(_LISTED)
    items = [
        row | {"product_label": label["product"], "site_label": label["site"]}
        for row, label in zip(shown.to_dicts(), named(shown, labels).to_dicts(), strict=True)
    ]
    for item in items:
        item["remedy"] = (
            story.remedy_for(item["period"], item["product"]) if item["kind"] == "short" else None
        )
    return {
        "attention": items,
        "unlisted": found.height - shown.height,
        "open": story.open,
        "waste": dict(story["waste"].group_by("period").agg(pl.col("quantity").sum()).rows()),
        "replan": _last_replan(story, labels),
    }


def _last_replan(story: Story, labels: pl.DataFrame) -> dict[str, Any] | None:
    """The latest revisions of the open periods, as one list."""
    names = ("plan_summary", "order_history", "input_changes")
    plans = [{name: story[name].filter(period=period) for name in names} for period in story.open]
    plans = [own for own in plans if (own["plan_summary"]["revision"].item() or 1) > 1]
    if not plans:
        return None
    changes = pl.concat(map(order_changes, plans))
    inputs = pl.concat(own["input_changes"] for own in plans).unique(
        "input_table", keep="first", maintain_order=True
    )
    edited = inputs.filter(~pl.col("input_table").is_in(["window", "carried_stock"]))
    return {
        "periods": len(plans),
        "lines": changes.height,
        "changes": named(changes.head(_CHANGES), labels).to_dicts(),
        "causes": causes(edited if edited.height else inputs),
    }
