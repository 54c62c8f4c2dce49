"""`index.html`, and the status that every page shows."""

import datetime as dt
import json
import shlex
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from vmi_pipeline.decisions.states import States
from vmi_pipeline.report.book import doubtful_shelves, expected_shortages
from vmi_pipeline.report.changes import causes, order_changes
from vmi_pipeline.report.page import papers_are_current
from vmi_pipeline.report.rendering import write_page
from vmi_pipeline.report.risks import in_words, risks_of
from vmi_pipeline.report.story import Story
from vmi_pipeline.report.summary import expected_outcome
from vmi_pipeline.store import files
from vmi_pipeline.store.forecasts import kept_findings
from vmi_pipeline.store.last_check import LastCheck, last_check
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.paper_names import site_folder
from vmi_pipeline.tables.labels import named
from vmi_pipeline.tables.route_outputs import IS_FIRST_ROUTE
from vmi_pipeline.tables.terms import LINE

_LISTED, _CHANGES = 40, 200
_IN_THE_STATUS = ("period", "stale", "approved_by", "reopened", "stopped", "provisional")


def write_index(output: Output) -> Path:
    check, labels = last_check(output), output.labels()
    story, periods = Story(output, check.day), _periods(output, check)
    alarms = [own for own in kept_findings(output) if own.alarm or own.needs_attention]
    warnings = [text for text in check.warnings if not any(own.cause in text for own in alarms)]
    status = {
        "today": check.today,
        "zone": check.zone,
        "failure": check.failure,
        "warnings": len(check.warnings),
        "days": [{name: own[name] for name in _IN_THE_STATUS} for own in periods],
    }
    files.write_text(
        output.reports / "status.js", f"showStatus({json.dumps(status, default=str)});"
    )
    coming = [own for own in periods if own["period"] > check.day]
    return write_page(
        output,
        "index.html",
        "index.html",
        check=check,
        periods=periods,
        shown=story.periods,
        stops=[_stops(output, row, labels) for row in periods if row["stopped"]],
        next=_next_to_send(output, coming[0], story) if coming else None,
        alarms=alarms,
        warnings=warnings,
        shortages=[
            own
            for day, own in expected_shortages(output, labels).items()
            if own["short"] and day >= check.day
        ],
        **doubtful_shelves(output),
        has_forecast=(output.forecasts / "forecast.html").exists(),
        has_book=(output.reports / "book.html").exists(),
        scenarios=output.scenario_names(),
        **(_coming_days(story, labels, check) if periods else {}),
    )


def _periods(output: Output, check: LastCheck) -> list[dict[str, Any]]:
    states, rows = States(output, check.day), output.history("plan_summary").to_dicts()

    costs = output.history("cost_breakdown").filter(category="purchasing", echelon="inbound")
    purchases = dict(costs.select("period", "amount").rows())

    def local(moment: dt.datetime) -> str:
        return (
            f"{moment.replace(tzinfo=dt.UTC).astimezone(ZoneInfo(check.zone)):%a %Y-%m-%d %H:%M %Z}"
        )

    for row in rows:
        state = states.of(row["period"])
        approval, reopening = state.approval, state.reopening
        row |= {
            "state": state,
            "purchases": purchases.get(row["period"], 0.0),
            "provisional": state.provisional,
            "stale": check.stale.get(row["plan_id"]),
            "stopped": state.stopped.height,
            "planned": local(row["planned_at"]),
            "approved_by": approval and approval["decided_by"],
            "approved_at": approval and local(approval["decided_at"]),
            "reopened": reopening
            and f"Reopened by {reopening['decided_by']}, {local(reopening['decided_at'])}: "
            f"{reopening['reason']}",
        }
    return rows


def _stops(output: Output, row: dict[str, Any], labels: pl.DataFrame) -> dict[str, Any]:
    """Each stopped line once, from its quantity before the first stop to that in the plan now."""
    orders = output.plan(row["period"], "order_plan")["order_plan"]
    lines = (
        row["state"]
        .stopped.sort("revision")
        .group_by(LINE)
        .agg(pl.col("previous_quantity").first(), pl.col("reason").last())
    )
    lines = lines.join(orders, LINE, "left").with_columns(pl.col("quantity").fill_null(0))
    lines = lines.sort(pl.col("quantity") - pl.col("previous_quantity"), *LINE)
    return row | {
        "lines": named(lines, labels).to_dicts(),
        "has_papers": papers_are_current(output, row["period"], row["plan_id"]),
        "approve": _command(output, "approve", row, "--revision", str(row["revision"])),
    }


def _command(output: Output, name: str, row: dict[str, Any], *more: str) -> str:
    return shlex.join(
        ["vmi", name, "--output", str(output.root), "--period", str(row["period"]), *more]
    )


def _next_to_send(output: Output, row: dict[str, Any], story: Story) -> dict[str, Any]:
    period = row["period"]
    has_papers = papers_are_current(output, period, row["plan_id"])
    depots = story.input(period, "warehouses").select("warehouse").head(_LISTED * has_papers)
    labels = named(depots, output.labels())["warehouse"]
    folders = (site_folder("warehouse", code) for code in depots["warehouse"])
    return row | {
        "depots": [
            {"label": label, "folder": folder}
            for label, folder in zip(labels, folders, strict=True)
            if (output.papers(period) / folder / "all.html").exists()
        ],
        "lines": story["order_plan"].filter(period=period).height,
        "vehicles": story["fleet_plan"].filter(period=period)["vehicles"].sum()
        + story["routes"].filter(IS_FIRST_ROUTE, period=period).height,
        "has_papers": has_papers,
        "has_order_file": (output.papers(period) / "orders.csv").exists(),
        "expected": expected_outcome(output, period),
        "export": _command(output, "export", row),
        "approve": _command(output, "approve", row, "--revision", str(row["revision"])),
    }


def _coming_days(story: Story, labels: pl.DataFrame, check: LastCheck) -> dict[str, Any]:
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
        item["remedy_period"] = story.plan_with_remedy(item["period"], item["product"])
    return {
        "attention": items,
        "unlisted": found.height - shown.height,
        "risks": _risks(story, labels),
        "open": story.open,
        "waste": dict(story["waste"].group_by("period").agg(pl.col("quantity").sum()).rows()),
        "replan": _last_replan(story, labels, check),
    }


def _risks(story: Story, labels: pl.DataFrame) -> dict[str, dict[str, Any]]:
    """By kind: the dearest rows, and how many there are. Certain demand has neither kind."""
    found, risks = {}, risks_of(story)
    for kind in ("empty", "waste") if story["outlook"].height else ():
        rows = risks.filter(kind=kind)
        shown = in_words(rows.head(_LISTED))
        shown = named(shown.with_columns(store_code="retailer", product_code="product"), labels)
        found[kind] = {"rows": shown.to_dicts(), "count": rows.height}
    return found


def _last_replan(story: Story, labels: pl.DataFrame, check: LastCheck) -> dict[str, Any] | None:
    """What the last run that planned anything changed in the open periods, as one list."""
    names = ("plan_summary", "order_history", "route_changes", "input_changes")
    periods = [
        period for period in story.open if str(period) in check.replanned or not check.replanned
    ]
    plans = [{name: story[name].filter(period=period) for name in names} for period in periods]
    plans = [own for own in plans if own["plan_summary"]["revision"].item() > 1]
    if not plans:
        return None
    changes = pl.concat(map(order_changes, plans))
    moved = pl.concat(own["route_changes"] for own in plans)
    inputs = pl.concat(own["input_changes"] for own in plans)
    # An earlier period's window has the later ones' changes too, but only its own overrides.
    is_first = pl.col("input_table").is_first_distinct()
    inputs = inputs.filter(is_first | (pl.col("input_table") == "forecast_overrides"))
    inputs = inputs.sort(pl.col("input_table") != "forecast_overrides", maintain_order=True)
    edited = inputs.filter(~pl.col("input_table").is_in(["window", "carried_stock"]))
    return {
        "periods": len(plans),
        "lines": changes.height,
        "changes": named(changes.head(_CHANGES), labels).to_dicts(),
        "moved": named(moved, labels).to_dicts(),
        "causes": causes(edited if edited.height else inputs),
    }
