"""`vmi enter`, `change-order`, `undo`, `try-remedy` and `refresh`."""

import datetime as dt
from pathlib import Path
from typing import Any

import click
import polars as pl

from vmi_pipeline.actions import entering, orders, undoing, what_ifs
from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.actions.editing import require_keepable
from vmi_pipeline.actions.holding import sites_with_held_goods
from vmi_pipeline.commands.signing import show_assessment
from vmi_pipeline.commands.terminal import console
from vmi_pipeline.decisions.log import Log
from vmi_pipeline.errors import UsageError
from vmi_pipeline.report.decisions import in_words
from vmi_pipeline.report.terminal_tables import text_table


def enter(
    root: Path, kind: str | None, pairs: tuple[str, ...], by: str | None, **where: Any
) -> None:
    desk = Desk.at(root, **where)
    if kind is None:
        for name, own in entering.Network(desk).kinds.items():
            click.echo(f"{name}: {own.title}. It takes {', '.join(own.fields)}.")
        return
    for pair in (own for own in pairs if "=" not in own):
        raise UsageError(f"{pair!r} is not a column and its value, such as quantity=12.")
    values = dict(own.split("=", 1) for own in pairs)
    _confirm(desk, decision := entering.enter(desk, kind, values, by))
    if kind in ("hold", "recall"):
        lots = sites_with_held_goods(desk, decision).drop("site_type", "product").cast(pl.String)
        headings = ["Site", "Use by", "Batch", "On hand", "Sent to it"]
        console().print(text_table(headings, list(map(list, lots.fill_null("").rows())), left=3))


def change_order(
    root: Path, apply: bool, by: str | None, inputs: Path | None, today: dt.date | None, **line: Any
) -> None:
    desk = Desk.at(root, inputs, today)
    show_assessment(found := orders.assess_change(desk, change := orders.change_of(desk, **line)))
    require_keepable(found)
    if apply:
        _confirm(desk, orders.require_kept(desk, orders.keep_change(desk, change, by)))
    else:
        click.echo("Nothing was changed. Add --apply to keep it.")


def _confirm(desk: Desk, decision: str) -> None:
    row = Log(desk.output).rows.filter(decision=decision).row(0, named=True)
    click.echo(f"{in_words(row)}\n`vmi undo {decision}` takes that back.")


def undo(root: Path, decision: str, by: str | None, **where: Any) -> None:
    click.echo(undoing.undo(Desk.at(root, **where), decision, by))


def try_remedy(
    root: Path, period: dt.date, by: str | None, decision: str | None, **where: Any
) -> None:
    desk = Desk.at(root, **where)
    name = what_ifs.note_what_if(desk, period, by, decision)
    click.echo(f"The difference: {what_ifs.plan_what_if(desk, name)}")


def refresh(root: Path, **where: Any) -> None:
    Desk.at(root, **where).catch_up()
