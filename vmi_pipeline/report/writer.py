"""Writing the reports, and knowing which are out of date."""

import datetime as dt
import json
import zipfile
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import polars as pl

from vmi_pipeline.explain.limits import figure, listing
from vmi_pipeline.explain.remedies import limit_text
from vmi_pipeline.report import words
from vmi_pipeline.report.comparison import measures
from vmi_pipeline.report.packing import packed
from vmi_pipeline.report.page import page_content
from vmi_pipeline.report.sheets import sheets, summary_lines
from vmi_pipeline.report.workbook import write_workbook
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output, revisions
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.labels import named

_ROWS_IN_A_PAGE, _FIRST_ROWS = 8000, 1000
_COMPARED_PERIODS = 31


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
    filters = (
        words.money,
        words.price,
        words.count,
        words.share,
        words.plural,
        words.measure,
        figure,
        listing,
        limit_text,
    )
    templates.filters.update({function.__name__: function for function in filters})
    templates.globals.update(LIMITS=words.LIMITS, UNITS=words.UNITS, MEASURES=words.MEASURES)
    return templates


def render(template: str, **content: Any) -> str:
    return _templates().get_template(template).render(**content)


def _write(output: Output, template: str, target: str, **content: Any) -> Path:
    scenario = output.root.name if output.is_scenario else None
    files.write_text(
        output.reports / target,
        render(template, scenario=scenario, **content),
    )
    return output.reports / target


def reports_due(output: Output) -> list[dt.date]:
    """The periods whose report is missing, or older than their plan or the one before it."""
    found, due, previous = revisions(output, output.periods()), [], ""
    for name, revision in found.items():
        period = dt.date.fromisoformat(name)
        if _note(output, period)[:1] != [f"{previous} {revision}".strip()]:
            due.append(period)
        previous = revision
    return due


def _note(output: Output, period: dt.date) -> list[str]:
    """The plans that the report was written from, and then its script, if it has one."""
    note = output.report_note(period)
    return note.read_text().splitlines() if note.exists() else []


def damaged_report(output: Output, period: dt.date) -> list[Path]:
    """Those of its files that were written, and are now missing or cut short."""
    note = _note(output, period)
    names = [f"{period}.html", f"{period}.xlsx", *note[1:]] if note else []
    return [output.reports / name for name in names if not is_intact(output.reports / name)]


def is_intact(path: Path) -> bool:
    """Judged by its format, since a planner may have saved a workbook again."""
    if path.suffix == ".xlsx":
        return zipfile.is_zipfile(path)
    return files.ends_with(path, b");" if path.suffix == ".js" else b"</html>")


def remove_report(output: Output, period: dt.date) -> None:
    for path in (output.report_note(period), *output.reports.glob(f"{period}.*")):
        files.remove(path)


def _first_rows(tables: Tables, others: Path) -> dict[str, Any]:
    """For the page itself. A table that is too long for it is whole in a script beside it."""
    long = {name: rows for name, rows in tables.items() if rows.height > _ROWS_IN_A_PAGE}
    files.remove(others)
    if long:
        whole = json.dumps(
            {name: packed(rows) for name, rows in long.items()}, separators=(",", ":")
        )
        files.write_text(others, f"Object.assign(tables, {whole});")
    shown = {
        name: packed(rows.head(_FIRST_ROWS) if name in long else rows)
        for name, rows in tables.items()
    }
    for name, rows in long.items():
        shown[name][0] |= {"rows": rows.height, "whole": others.name}
    return shown


def write_report(output: Output, period: dt.date) -> Path:
    plan = output.plan(period)
    content = page_content(output, period, plan)
    files.remove(output.report_note(period))
    script = output.reports / f"{period}.rows.js"
    content["data"] = _first_rows(content["data"], script)
    page = _write(output, "period.html", f"{period}.html", **content)
    with files.replacing(output.reports / f"{period}.xlsx") as partial:
        write_workbook(sheets(output, plan), partial, summary=summary_lines(plan))
    shown = [own for own in (output.before(period), period) if own]
    note = [" ".join(revisions(output, shown).values()), *[script.name] * script.exists()]
    files.write_text(output.report_note(period), "\n".join(note))
    return page


def write_index(output: Output) -> Path:
    summaries = output.history("plan_summary").sort("period", descending=True)
    names = output.scenario_names()
    return _write(output, "index.html", "index.html", periods=summaries.to_dicts(), scenarios=names)


def write_scenarios(output: Output) -> Path:
    """Every scenario beside the base plan, and the index that links them."""
    periods: defaultdict[dt.date, dict[str, Any]] = defaultdict(dict)
    names = output.scenario_names()
    for name in names:
        compared = output.scenario(name).history("comparison")
        for (period,), own in compared.partition_by("period", as_dict=True).items():
            periods[period][name] = {row["measure"]: row for row in own.to_dicts()}
    shown = [
        (period, measures(plan), plan["plan_summary"]["plan_id"].item(), periods[period])
        for period in sorted(periods)[-_COMPARED_PERIODS:]
        if output.folder(period).exists() and (plan := output.plan(period))
    ]
    write_index(output)
    return _write(output, "scenarios.html", "scenarios.html", periods=shown, scenarios=names)


def write_comparison(output: Output) -> Path:
    rows = output.history("comparison")
    periods = {
        period: {row["measure"]: row for row in own.to_dicts()}
        for (period,), own in rows.partition_by("period", as_dict=True).items()
    }
    lanes = (
        named(output.history("lane_changes"), output.labels())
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
