"""Recording a person's decision, and what the decisions so far come to."""

import datetime as dt
import getpass
import secrets
from dataclasses import replace
from functools import cached_property
from typing import Any

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.problems import FILE, ROW, UNREAD, WARNING, Problems
from vmi_pipeline.store.decisions import add_decisions, read_decisions
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.decisions import (
    AMENDED,
    APPROVED,
    CHANGED,
    CLEARED,
    DECISIONS,
    EDITED,
    ENTERED,
    OF_INPUTS,
    REOPENED,
    UNDONE,
)
from vmi_pipeline.tables.inputs import ENDS
from vmi_pipeline.tables.terms import LINE

Decision = dict[str, Any]  # a row of the log
_ORDER = ["period", *LINE]


class Log:
    def __init__(self, output: Output) -> None:
        self.output, self.rows = output, read_decisions(output)

    @cached_property
    def signatures(self) -> dict[dt.date, Decision]:
        """By published period, its latest approval or reopening."""
        rows = self.rows.filter(pl.col("action").is_in([APPROVED, REOPENED]))
        latest = rows.unique("period", keep="last").to_dicts()
        return {row["period"]: row for row in latest if self.output.folder(row["period"]).exists()}

    @cached_property
    def approved(self) -> set[dt.date]:
        return {period for period, row in self.signatures.items() if row["action"] == APPROVED}

    @cached_property
    def standing(self) -> pl.DataFrame:
        """The rows that have not been undone."""
        undone = self.rows["undoes"].drop_nulls().implode()
        return self.rows.remove(pl.col("decision").is_in(undone))

    @cached_property
    def edits(self) -> pl.DataFrame:
        """Those in force: the latest of each line, since its period's were last cleared."""
        rows = _since(self.standing, CLEARED).filter(pl.col("action").is_in([EDITED, CHANGED]))
        return rows.unique(_ORDER, keep="last", maintain_order=True)

    @cached_property
    def amendments(self) -> pl.DataFrame:
        """The changed and restored orders that their plans do not show yet."""
        rows = _since(self.rows, AMENDED, CLEARED).filter(pl.col("action").is_in([CHANGED, UNDONE]))
        return rows.drop_nulls("quantity").unique(_ORDER, keep="last", maintain_order=True)

    @property
    def entries(self) -> pl.DataFrame:
        return self.standing.filter(action=ENTERED)

    @property
    def input_changes(self) -> int:
        return int(self.rows["action"].is_in(OF_INPUTS).sum())

    def has(self, decision: str | None) -> bool:
        return decision is not None and decision in self.rows["decision"]


def _since(rows: pl.DataFrame, *actions: str) -> pl.DataFrame:
    """In each period, the rows after the last of these actions."""
    at = pl.int_range(pl.len())
    rows = rows.with_columns(at=at)
    last = pl.col("at").filter(pl.col("action").is_in(actions)).max().over("period")
    return rows.filter((pl.col("at") > last).fill_null(True)).drop("at")


def new_name() -> str:
    """For a decision. A form is given one in advance, so that sending it twice acts once."""
    return secrets.token_hex(4)


def person(given: str | None) -> str:
    """With no name at all, whoever is logged in at the terminal."""
    if given is not None and not given.strip():
        raise UsageError("The name is empty. Say who decides.")
    try:
        return given.strip() if given else getpass.getuser()
    except (KeyError, OSError):
        raise UsageError("This account has no name. Say who you are with --by.") from None


def decided(
    output: Output,
    period: dt.date,
    action: str,
    by: str,
    reason: str | None = None,
    lines: pl.DataFrame | None = None,
    **more: Any,
) -> pl.DataFrame:
    """The rows for the log of a decision that is made now. An edit has `lines` of `firm_orders`."""
    summary = output.plan(period, "plan_summary")["plan_summary"]
    rows = pl.DataFrame({"decided_at": [dt.datetime.now(dt.UTC).replace(tzinfo=None)]})
    rows = rows.with_columns(
        action=pl.lit(action),
        decided_by=pl.lit(by),
        reason=pl.lit(reason, pl.String),
        plan_id=pl.lit(summary["plan_id"].first(), pl.String),
        revision=pl.lit(summary["revision"].first(), pl.Int64),
    )
    more["decision"] = more.get("decision") or new_name()
    rows = rows.with_columns(**{name: pl.lit(value) for name, value in more.items()})
    if lines is not None:
        edited = lines.select(*LINE, "quantity", source_file=FILE, source_line=ROW)
        rows = rows.join(edited, how="cross")
    return DECISIONS.of_period(rows, period)


def record(
    output: Output, period: dt.date, action: str, by: str, reason: str | None = None, **more: Any
) -> str:
    """Returns the decision's name. `more` are other columns of the log."""
    add_decisions(output, rows := decided(output, period, action, by, reason, **more))
    return str(rows["decision"][0])


def with_edits(read: Inputs, edits: pl.DataFrame) -> Inputs:
    """An edit takes the place of a firm order in the inputs."""
    if edits.is_empty() or "firm_orders" not in read.rows:
        return read
    period = pl.col("period")
    if "demand" in read.rows:
        edits = edits.filter(period.is_in(read.periods.implode()))
    else:
        edits = edits.filter(period > read.today)
    given = read.rows["firm_orders"].join(edits, _ORDER, "anti", maintain_order="left")
    origin = pl.format(
        "{}, edited by {}", pl.col("source_file").fill_null("An order"), "decided_by"
    )
    edits = edits.with_columns(
        origin.alias(FILE), pl.col("source_line").alias(ROW), pl.lit("").alias(UNREAD)
    )
    edits = pl.concat([given.clear(), edits], how="diagonal").select(given.columns)
    # No file that the planner could correct has these rows, so they must not be errors.
    is_known, problems = _is_in_network(read), Problems(read.problems.frame)
    cause = "is an edit of a site or product that has left the inputs, so it is cut to 0"
    problems.add_rows("firm_orders", edits.filter(~is_known), "product", cause, severity=WARNING)
    firm = pl.concat([given, edits.filter(is_known)])
    return replace(read, rows=read.rows | {"firm_orders": firm}, problems=problems)


def _is_in_network(read: Inputs) -> pl.Expr:
    def is_listed(column: str, kind: str) -> pl.Expr:
        rows = read.rows.get(f"{kind}s")
        return pl.lit(True) if rows is None else pl.col(column).is_in(rows[kind].implode())

    on_a_lane = (
        (pl.col("echelon") == echelon)
        & is_listed("supplier", sender)
        & is_listed("customer", receiver)
        for echelon, (sender, receiver) in ENDS.items()
    )
    return pl.any_horizontal(on_a_lane) & is_listed("product", "product")
