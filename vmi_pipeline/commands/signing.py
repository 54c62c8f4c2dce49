"""`vmi export`, `approve`, `reopen` and `edits`."""

import datetime as dt
from pathlib import Path
from typing import Any

import click

from vmi_pipeline.actions import approving, editing, exporting
from vmi_pipeline.actions.assessing import Assessment, assess
from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.commands import planning
from vmi_pipeline.commands.terminal import console, show_problems
from vmi_pipeline.errors import UsageError
from vmi_pipeline.problems import ROW
from vmi_pipeline.report.terminal_tables import text_table
from vmi_pipeline.report.words import count, measure, plural

_LISTED = 40


def export(root: Path, period: dt.date | None, **where: Any) -> None:
    for day, folder in exporting.export(Desk.at(root, **where), period).items():
        click.echo(f"{day}  {folder / 'index.html'}")


def approve(
    root: Path, period: dt.date, by: str | None, revision: int | None, asked_at: float, **where: Any
) -> None:
    click.echo(approving.approve(Desk.at(root, **where), period, by, revision, asked_at))


def reopen(root: Path, period: dt.date, by: str | None, reason: str, **where: Any) -> None:
    click.echo(approving.reopen(Desk.at(root, **where), period, by, reason))


def edits(
    root: Path, file: Path | None, apply: bool, clear: dt.date | None, by: str | None, **where: Any
) -> int:
    desk = Desk.at(root, **where)
    if clear and not file:
        dropped = editing.clear_edits(desk, clear, by)
        click.echo(f"Dropped {plural(dropped, 'edit')} of {clear}. The next run replans it.")
        return 0
    if clear or not file:
        raise UsageError("Give the edited workbook or order file, or --clear with a period.")
    show_assessment(found := assess(file, desk.output, desk.settings))
    editing.require_keepable(found)
    if not apply or found.changes.is_empty():
        advice = " Add --apply to make them firm, and replan around them."
        click.echo("Nothing was changed." + (advice if found.changes.height else ""))
        return 0
    replan = editing.keep_edits(desk, found, by)
    return planning.run(replan) if replan else 0


def show_assessment(found: Assessment) -> None:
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
