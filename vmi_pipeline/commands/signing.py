"""`vmi approve`, `reopen` and `edits`."""

import contextlib
import datetime as dt
from pathlib import Path

import click

from vmi_pipeline.commands import planning
from vmi_pipeline.commands.export import settings_for, warn_if_stale
from vmi_pipeline.commands.terminal import console, show_problems, show_progress
from vmi_pipeline.errors import UsageError, VmiError
from vmi_pipeline.planning.edits import Assessment, assess
from vmi_pipeline.planning.pipeline import Request
from vmi_pipeline.problems import ROW
from vmi_pipeline.report.terminal_tables import text_table
from vmi_pipeline.report.words import count, measure, plural
from vmi_pipeline.store.approvals import approved_periods
from vmi_pipeline.store.edits import keep_edits, kept_edits
from vmi_pipeline.store.output import Output
from vmi_pipeline.upkeep import approving

_LISTED = 40


def approve(
    root: Path,
    inputs: Path | None,
    today: dt.date | None,
    period: dt.date,
    by: str | None,
    revision: int | None,
) -> None:
    show_progress()
    output = Output.existing(root)
    inputs, settings = settings_for(output, inputs)
    today = today or settings.today()
    warn_if_stale(inputs, settings, output, today, period)
    click.echo(approving.approve(output, settings, today, period, by, revision))


def reopen(
    root: Path,
    inputs: Path | None,
    today: dt.date | None,
    period: dt.date,
    by: str | None,
    reason: str,
) -> None:
    show_progress()
    output = Output.existing(root)
    _, settings = settings_for(output, inputs)
    click.echo(approving.reopen(output, settings, today or settings.today(), period, by, reason))


def edits(
    root: Path,
    inputs: Path | None,
    today: dt.date | None,
    file: Path | None,
    apply: bool,
    clear: dt.date | None,
) -> int:
    if bool(file) == bool(clear):
        raise UsageError("Give the edited workbook or order file, or --clear with a period.")
    show_progress()
    output = Output.existing(root)
    inputs, settings = settings_for(output, inputs)
    if file is None:
        with output.locked():
            keep_edits(output, (before := kept_edits(output)).remove(period=clear))
        click.echo(
            f"Dropped {plural(before.filter(period=clear).height, 'edit')} of {clear}. The "
            "next run replans it."
        )
        return 0
    found = assess(file, output, settings)
    _show(found)
    if found.problems.errors:
        raise UsageError(
            "No plan can keep the edits that are marked as errors. Nothing was changed."
        )
    if not apply or found.changes.is_empty():
        click.echo(
            "Nothing was changed."
            + " Add --apply to make them firm, and replan around them." * bool(found.changes.height)
        )
        return 0
    if inputs is None:
        raise UsageError("Give --input, to replan around the edits.")
    return _apply(found, Request(inputs, root, today=today), output, today or settings.today())


def _show(found: Assessment) -> None:
    click.echo(f"{plural(found.changes.height, 'order line')} of {found.period} changed.")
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


def _apply(found: Assessment, request: Request, output: Output, today: dt.date) -> int:
    with output.locked():
        if found.period in approved_periods(output):
            raise UsageError(f"{found.period} is approved. Reopen it with `vmi reopen` first.")
        if found.period <= today:
            raise UsageError(f"{found.period} has begun, so its orders have gone out.")
        before = kept_edits(output)
        keep_edits(output, before.vstack(found.changes.select(before.columns).cast(before.schema)))
        try:
            return planning.run(request)
        except VmiError:
            # Edits that cannot be planned would fail every night's run too.
            with contextlib.suppress(OSError):
                keep_edits(output, before)
            raise
