"""Recording a person's decision, and what the decisions so far come to."""

import datetime as dt
import getpass
from dataclasses import replace
from functools import cached_property
from typing import Any

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.problems import FILE, ROW, UNREAD, WARNING, Problems
from vmi_pipeline.store.decisions import add_decisions, read_decisions
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.decisions import APPROVED, CLEARED, DECISIONS, EDITED, REOPENED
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
    def edits(self) -> pl.DataFrame:
        """Those in force: the latest of each line, since its period's were last cleared."""
        rows, at = self.rows.with_row_index(), pl.col("index")
        cleared = at.filter(action=CLEARED).max().over("period")
        rows = rows.filter((at > cleared).fill_null(True), action=EDITED).drop("index")
        return rows.unique(_ORDER, keep="last", maintain_order=True)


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
    if lines is not None:
        edited = lines.select(*LINE, "quantity", source_file=FILE, source_line=ROW)
        rows = rows.join(edited, how="cross")
    return DECISIONS.of_period(rows, period)


def record(
    output: Output, period: dt.date, action: str, by: str, reason: str | None = None
) -> None:
    """The caller holds the lock."""
    add_decisions(output, decided(output, period, action, by, reason))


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
    origin = pl.format("{}, edited by {}", "source_file", "decided_by")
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
