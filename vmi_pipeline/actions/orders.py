"""Changing one order's quantity, on an approved day too."""

import datetime as dt
from typing import NamedTuple

import polars as pl

from vmi_pipeline.actions.assessing import Assessment, assess_changes
from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.actions.undoing import Overtaken, overtaken_by
from vmi_pipeline.decisions.log import Log, person, record
from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.reader import typed_by_hand
from vmi_pipeline.problems import InputError, Problems
from vmi_pipeline.report.story import Story
from vmi_pipeline.settings import suggestion
from vmi_pipeline.tables.decisions import CHANGED
from vmi_pipeline.tables.inputs import ENDS, INPUTS
from vmi_pipeline.tables.terms import LINE
from vmi_pipeline.validation.within_tables import check_table


class Change(NamedTuple):
    period: dt.date
    echelon: str
    supplier: str
    customer: str
    product: str
    previous_quantity: int
    quantity: int


def possible_orders(
    desk: Desk, period: dt.date, customer: str, echelon: str | None = None
) -> pl.DataFrame:
    """Every line that a site could get in that period, with its `quantity` as it now stands."""
    orders = desk.output.published_plan(period, "order_plan")["order_plan"]
    story, parts = Story(desk.output, desk.today), []
    for name, (sender, receiver) in ENDS.items():
        lanes = story.input(period, f"{name}_lanes").filter(
            pl.col(receiver) == customer, echelon in (None, name)
        )
        lines = lanes.join(story.input(period, f"{sender}_products"), sender)
        parts.append(
            lines.select("product", echelon=pl.lit(name), supplier=sender, customer=receiver)
        )
    lines = pl.concat(parts).join(orders.select(*LINE, "quantity"), LINE, "left")
    lines = lines.update(
        Log(desk.output).amendments.filter(period=period).select(*LINE, "quantity"), LINE
    )
    return lines.with_columns(pl.col("quantity").fill_null(0)).sort(LINE)


def change_of(
    desk: Desk,
    period: dt.date,
    customer: str,
    product: str,
    quantity: int | str,
    supplier: str | None = None,
) -> Change:
    """`quantity` is the new one, or text such as +120. One supplier alone need not be named."""
    if period <= desk.today:
        raise UsageError(f"{period} has begun, so its orders have gone out.")
    possible = possible_orders(desk, period, customer)
    lines = possible.filter(pl.col("supplier") == (supplier or pl.col("supplier")), product=product)
    if lines.height > 1 and (ordered := lines.filter(pl.col("quantity") > 0)).height == 1:
        lines = ordered
    if lines.is_empty():
        hint = (
            suggestion(product, possible["product"].to_list())
            if product not in possible["product"]
            else ""
        )
        raise UsageError(f"{customer} cannot order {product!r} from {supplier or 'anyone'}{hint}.")
    if lines.height > 1:
        raise UsageError(f"Name the supplier: {' or '.join(lines['supplier'])}.")
    line, text = lines.row(0, named=True), str(quantity).strip()
    sign = {"+": 1, "-": -1, "\N{MINUS SIGN}": -1}.get(text[:1])
    typed = _as_row({name: line[name] for name in LINE}, period, text[1:] if sign else text)
    units = line["quantity"] + sign * typed["quantity"][0] if sign else typed["quantity"][0]
    if units < 0:
        raise UsageError(f"Only {line['quantity']:,} are ordered.")
    return Change(period, **line | {"previous_quantity": line["quantity"], "quantity": units})


def _as_row(line: dict[str, str], period: dt.date, quantity: str) -> pl.DataFrame:
    table, problems = INPUTS["firm_orders"], Problems()
    rows = typed_by_hand(
        table, [line | {"period": str(period), "quantity": quantity}], "the change"
    )
    check_table(table, rows, problems)
    if problems.errors:
        raise InputError(problems)
    return rows


def assess_change(desk: Desk, change: Change) -> Assessment:
    line = {name: getattr(change, name) for name in LINE}
    rows = _as_row(line, change.period, str(change.quantity))
    plan = desk.output.published_plan(change.period)
    return assess_changes(rows.drop("period"), plan, plan, desk.output)


def keep_change(
    desk: Desk, change: Change, by: str | None, decision: str | None = None, seen: int | None = None
) -> str:
    """Returns the decision's name. `seen` is the length of the log when the planner began."""
    by, (period, *_), line = person(by), change, {name: getattr(change, name) for name in LINE}
    with desk.deciding() as log:
        if decision and log.has(decision):
            return decision
        for other in (
            log.rows[seen:].filter(period=period, **line).to_dicts() if seen is not None else ()
        ):
            raise overtaken_by(other)
        now = change_of(
            desk, period, change.customer, change.product, change.quantity, change.supplier
        )
        if now != change:
            raise Overtaken(
                f"The plan has just changed, and has {now.previous_quantity:,} of it now. "
                "Nothing of yours is kept yet."
            )
        return record(desk.output, action=CHANGED, by=by, decision=decision, **change._asdict())


def require_kept(desk: Desk, decision: str) -> str:
    """For a caller that has waited for the follow-up, which drops a change that does not fit."""
    for reason in Log(desk.output).rows.filter(undoes=decision)["reason"].drop_nulls():
        raise UsageError(f"The change does not fit the other orders, and is dropped. {reason}")
    return decision
