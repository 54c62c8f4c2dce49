"""Writing the reports, and knowing which are out of date."""

import datetime as dt
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import polars as pl

from vmi_pipeline.explain.limits import figure, listing
from vmi_pipeline.report import words
from vmi_pipeline.report.packing import packed
from vmi_pipeline.report.page import page_content
from vmi_pipeline.report.workbook import write_workbook
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output, revisions
from vmi_pipeline.tables.columns import for_model
from vmi_pipeline.tables.outputs import has_horizon

# These are about the plan or its later days, and far longer than the plan itself.
_NOT_SENT = ("plan_inputs", "planned_orders", "stock_projection")


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("vmi_pipeline.report")
    templates = jinja2.Environment(
        loader=loader,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    filters = (words.money, words.count, words.share, words.plural, words.measure, figure, listing)
    templates.filters.update({function.__name__: function for function in filters})
    templates.globals.update(LIMITS=words.LIMITS, UNITS=words.UNITS, MEASURES=words.MEASURES)
    return templates


def render(template: str, **content: Any) -> str:
    return _templates().get_template(template).render(**content)


def _write(output: Output, template: str, target: str, **content: Any) -> Path:
    scenario = output.root.name if "comparison" in output.tables else None
    files.write_text(
        output.reports / target,
        render(template, scenario=scenario, **content),
    )
    return output.reports / target


def _note(output: Output, period: dt.date) -> Path:
    return output.work / "reported" / str(period)


def reports_due(output: Output) -> list[dt.date]:
    """The periods whose report is missing, or older than their plan or the one before it."""
    found, due, previous = revisions(output, output.periods()), [], ""
    for name, revision in found.items():
        period = dt.date.fromisoformat(name)
        written = all(
            (output.reports / f"{period}.{ending}").exists() for ending in ("html", "xlsx")
        )
        note = _note(output, period)
        if not (written and note.exists() and note.read_text() == f"{previous} {revision}".strip()):
            due.append(period)
        previous = revision
    return due


def write_report(output: Output, period: dt.date) -> Path:
    plan = output.plan(period)
    page = _write(output, "period.html", f"{period}.html", **page_content(output, period, plan))
    with files.replacing(output.reports / f"{period}.xlsx") as partial:
        declared = for_model(output.tables, has_horizon(plan))
        sheets = {
            name: plan[name].select(own.schema.names())
            for name, own in declared.items()
            if name not in _NOT_SENT
        }
        write_workbook(sheets, partial)
    shown = [own for own in (output.before(period), period) if own]
    files.write_text(_note(output, period), " ".join(revisions(output, shown).values()))
    return page


def write_index(output: Output) -> Path:
    summaries = output.history("plan_summary").sort("period", descending=True)
    return _write(output, "index.html", "index.html", periods=summaries.to_dicts())


def write_comparison(output: Output) -> Path:
    rows = output.history("comparison")
    periods = {
        period: {row["measure"]: row for row in own.to_dicts()}
        for (period,), own in rows.partition_by("period", as_dict=True).items()
    }
    lanes = (
        output.history("lane_changes")
        .with_columns(pl.col("period").cast(pl.String))
        .sort("period", pl.col("change") == "changed", maintain_order=True)
    )
    return _write(
        output,
        "comparison.html",
        "comparison.html",
        periods=periods,
        data={"lane_changes": packed(lanes)},
    )
