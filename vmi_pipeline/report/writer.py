"""Writing the reports, and knowing which are out of date."""

import datetime as dt
import json
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import polars as pl

from vmi_pipeline.report.comparison import measures
from vmi_pipeline.report.morning import write_index
from vmi_pipeline.report.packing import packed
from vmi_pipeline.report.page import page_content
from vmi_pipeline.report.rendering import write_page
from vmi_pipeline.report.sheets import sheets, summary_lines
from vmi_pipeline.report.workbook import write_workbook
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output, revisions
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.labels import named

_ROWS_IN_A_PAGE, _FIRST_ROWS = 8000, 1000
_COMPARED_PERIODS = 31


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
    page = write_page(output, "period.html", f"{period}.html", **content)
    with files.replacing(output.reports / f"{period}.xlsx") as partial:
        write_workbook(sheets(output, plan), partial, summary=summary_lines(plan))
    shown = [own for own in (output.before(period), period) if own]
    note = [" ".join(revisions(output, shown).values()), *[script.name] * script.exists()]
    files.write_text(output.report_note(period), "\n".join(note))
    return page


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
    return write_page(output, "scenarios.html", "scenarios.html", periods=shown, scenarios=names)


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
    return write_page(
        output,
        "comparison.html",
        "comparison.html",
        periods=periods,
        data={"lane_changes": packed(lanes)},
    )
