"""`vmi approve`, `reopen` and `edits`."""

import datetime as dt
from pathlib import Path

import click

from vmi_pipeline.commands import planning
from vmi_pipeline.commands.export import desk_for
from vmi_pipeline.commands.terminal import console, show_problems
from vmi_pipeline.decisions.log import person
from vmi_pipeline.errors import UsageError
from vmi_pipeline.planning.edits import Assessment, assess
from vmi_pipeline.planning.pipeline import Request
from vmi_pipeline.problems import ROW
from vmi_pipeline.report.terminal_tables import text_table
from vmi_pipeline.report.words import count, measure, plural
from vmi_pipeline.upkeep import approving
from vmi_pipeline.upkeep.editing import clear_edits, keep_edits

_LISTED = 40


def approve(
    root: Path,
    inputs: Path | None,
    today: dt.date | None,
    period: dt.date,
    by: str | None,
    revision: int | None,
    asked_at: float,
) -> None:
    by = person(by)
    click.echo(approving.approve(desk_for(root, inputs, today), period, by, revision, asked_at))


def reopen(
    root: Path,
    inputs: Path | None,
    today: dt.date | None,
    period: dt.date,
    by: str | None,
    reason: str,
) -> None:
    by = person(by)
    click.echo(approving.reopen(desk_for(root, inputs, today), period, by, reason))


def edits(
    root: Path,
    inputs: Path | None,
    today: dt.date | None,
    file: Path | None,
    apply: bool,
    clear: dt.date | None,
    by: str | None,
) -> int:
    desk = desk_for(root, inputs, today)
    if clear and not file:
        count = clear_edits(desk, clear, person(by))
        click.echo(f"Dropped {plural(count, 'edit')} of {clear}. The next run replans it.")
        return 0
    if clear or not file:
        raise UsageError("Give the edited workbook or order file, or --clear with a period.")
    found = assess(file, desk.output, desk.settings)
    _show(found)
    if found.problems.errors:
        raise UsageError(
            "No plan can keep the edits that are marked as errors. Nothing was changed."
        )
    if not apply or found.changes.is_empty():
        advice = " Add --apply to make them firm, and replan around them."
        click.echo("Nothing was changed." + advice * bool(found.changes.height))
        return 0
    with desk.output.locked():
        keep_edits(desk, found, person(by))
        assert desk.inputs
        return planning.run(Request(desk.inputs, root, today=desk.today))


def _show(found: Assessment) -> None:
    lines_changed = plural(found.changes.height, "order line")
    click.echo(f"{lines_changed} of {found.period} changed, from revision {found.revision}.")
    if found.changes.is_empty():
        return
    lines = [
        [
            str(row[ROW] or "deleted"),
            row["supplier"],
            row["customer"],
            row["product"],
            count(row["previous_quantity"]),
            count(row["quantity"]),
        ]
        for row in found.changes.head(_LISTED).to_dicts()
    ]
    console().print(text_table(["Row", "From", "To", "Product", "Was", "Is"], lines, left=4))
    cost, short, waste = (
        measure(value, name, signed=True)
        for value, name in (
            (found.cost, "cost"),
            (found.shortfall, "_units"),
            (found.waste, "_units"),
        )
    )
    click.echo(
        f"With every other order as planned: cost {cost}, units short {short}, units wasted "
        f"{waste}."
    )
    show_problems(found.problems)
