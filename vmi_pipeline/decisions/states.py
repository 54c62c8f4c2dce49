"""The state of each period: whether it has begun, is approved, is to be sent, or is stale."""

import datetime as dt
import hashlib
from dataclasses import dataclass, field, replace

import polars as pl

from vmi_pipeline.book.book import Book
from vmi_pipeline.decisions.log import Decision, Log
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.model.inputs.differences import differences
from vmi_pipeline.model.inputs.intake import SILOS
from vmi_pipeline.model.inputs.period import APPROVED, GIVEN_DATES, RELEASED, PeriodInputs, table_of
from vmi_pipeline.model.inputs.timeline import Earlier
from vmi_pipeline.store.last_check import last_check
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import OPENING
from vmi_pipeline.tables.outputs import OUTPUTS, is_recut, is_unproved_short
from vmi_pipeline.tables.summary import solve_of

_POSITION = (*OPENING, GIVEN_DATES, RELEASED, SILOS)


@dataclass(frozen=True)
class State:
    published: bool = False
    begun: bool = False
    is_next: bool = False  # it is the first period after today
    provisional: bool = False  # it is from the tail of a window, and its turn is yet to come
    approval: Decision | None = None
    reopening: Decision | None = None  # if no approval has followed it
    # The lines that were stopped, until a person has approved that or the day is over.
    stopped: pl.DataFrame = field(default_factory=OUTPUTS["stopped_lines"].empty)
    unproved: bool = False  # it is short, and a fuller plan may exist
    # The rest is known only beside the inputs.
    changed: tuple[str, ...] = ()  # the tables that differ from those that were planned
    # It has begun, and only the book has moved on since it was planned, as it does every night.
    corrected: bool = False

    @property
    def approved(self) -> bool:
        return self.approval is not None

    @property
    def frozen(self) -> bool:
        return self.begun or self.approved

    @property
    def stale(self) -> bool:
        return bool(self.changed)

    def is_due(self, thaw: bool = False) -> bool:
        is_wanted = self.stale or self.unproved or self.corrected
        return not self.published or (is_wanted and not self.approved and (thaw or not self.frozen))


class States:
    """Of the published periods, on one day."""

    def __init__(self, output: Output, today: dt.date) -> None:
        self.output, self.today, self.log = output, today, Log(output)
        self.periods = output.periods()
        self.begun = [period for period in self.periods if period <= today]
        self.next = next((period for period in self.periods if period > today), None)

    def of(self, period: dt.date) -> State:
        if not self.output.folder(period).exists():
            return State()
        plan, signature = self.output.plan(period, "plan_summary"), self.log.signatures.get(period)
        approval = signature if period in self.log.approved else None
        is_later = self.next is not None and period > self.next and not approval
        state = State(
            published=True,
            begun=period in self.begun,
            is_next=period == self.next,
            provisional=is_later and bool(plan["plan_summary"]["provisional"].item()),
            approval=approval,
            reopening=None if approval else signature,
            unproved=is_unproved_short(plan),
        )
        if period < self.today or state.provisional:
            return state
        approvals = self.log.rows.filter(period=period, action="approved")
        seen = approvals["revision"].max() or 0
        stopped = self.output.plan(period, "stopped_lines")["stopped_lines"]
        return replace(state, stopped=stopped.filter(pl.col("revision") > seen))

    def departed(self, in_demand: list[dt.date]) -> list[dt.date]:
        """The published periods that are not frozen and have left demand, which a run withdraws."""
        gone = set(self.periods) - set(in_demand)
        # A run with an earlier date does not undo that a day has begun.
        begun = max(self.today, last_check(self.output).last_begun)
        return sorted(own for own in gone if own > begun and own not in self.log.approved)

    def open_plan_ids(self) -> list[str]:
        periods = (own for own in self.output.periods() if own >= self.today)
        return [self.output.summary(period)["plan_id"] for period in periods]

    def version(self, signature: str, input_changes: int) -> str:
        """Names all that decides which plans are stale. The `signature` is that of the files."""
        parts = (
            signature,
            input_changes,
            self.today,
            sorted(self.log.approved),
            self.open_plan_ids(),
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def to_send(self) -> list[dt.date]:
        """The periods that get papers unasked: the next, and the approved ones from today on."""
        approved = {period for period in self.log.approved if period >= self.today}
        return sorted(approved | {self.next} if self.next else approved)


class Standing:
    """The validated inputs beside the published plans, on one day."""

    def __init__(self, read: Inputs, output: Output) -> None:
        """Raises if the inputs have errors, so no step can run on invalid ones."""
        self.read, self.output, self.today = read, output, read.today
        self.timeline = timeline = read.timeline(known_from(output, read.today))
        self.states = States(output, read.today)
        approved = self.states.log.approved
        self.book = Book(
            timeline.tables, read.today, read.settings, output, timeline.history, approved
        )
        self._plan_ids = self.states.open_plan_ids()
        self._last_inputs: PeriodInputs | None = None
        self._states: dict[dt.date, State] = {}

    def note_change(self, period: dt.date) -> None:
        """This process has published or withdrawn a plan."""
        self.states = States(self.output, self.today)
        self._plan_ids = self.states.open_plan_ids()
        self.book.note_change(period)
        self._last_inputs = None
        self._states = {day: state for day, state in self._states.items() if day < period}

    def is_current(self) -> bool:
        """False once another process has recorded a decision, or stopped a line."""
        has_all_decisions = Log(self.output).rows.height == self.read.decisions
        return has_all_decisions and self.states.open_plan_ids() == self._plan_ids

    @property
    def version(self) -> str:
        return self.states.version(self.read.signature, self.read.input_changes)

    def inputs(self, period: dt.date) -> PeriodInputs:
        if self._last_inputs is None or self._last_inputs.period != period:
            self._last_inputs = self.timeline.inputs(period, self.book.opening(period))
        return self._last_inputs

    def departed(self) -> list[dt.date]:
        return self.states.departed(self.timeline.periods)

    def state(self, period: dt.date) -> State:
        if period not in self._states:
            self._states[period] = self._state(period)
        return self._states[period]

    def _state(self, period: dt.date) -> State:
        state = self.states.of(period)
        if not state.published or period not in self.timeline.periods:
            return state
        changed = list(map(table_of, changes_since_planned(self.inputs(period), self.output)))
        plan = self.output.plan(period, "plan_summary", "stopped_lines", "input_changes")
        if state.frozen:
            changed = [name for name in changed if name != APPROVED]
        elif is_recut(plan):
            # Cutting its stopped lines was no plan for what had changed.
            changed += plan["input_changes"]["input_table"].to_list() or ["receipts"]
        if corrected := bool(state.begun and changed and self.book.has_events):
            changed = [name for name in changed if name not in _POSITION]
        return replace(state, changed=tuple(dict.fromkeys(changed)), corrected=corrected)


def known_from(output: Output, today: dt.date) -> Earlier:
    """The dates that earlier inputs gave, and the orders that are approved for days to come."""
    periods, given = output.periods(), []
    first = max((period for period in periods if period <= today), default=today)
    for period in (period for period in periods if period >= first):
        listed = output.plan(period, "plan_inputs")["plan_inputs"].filter(input_table=GIVEN_DATES)
        if listed.height:
            given.append(
                output.inputs_of({"plan_inputs": listed}, lost_as_absent=True)[GIVEN_DATES]
            )
    log = Log(output)
    approved = {
        period: uncut_plan(output, period, log, "order_plan")["order_plan"]
        for period in log.approved
        if period > today
    }
    return Earlier([rows for rows in given if rows.height], approved)


def uncut_plan(output: Output, period: dt.date, log: Log, *names: str) -> Tables:
    """The period's plan as it was last solved or approved, before any line was stopped since."""
    plan_id = output.summary(period)["plan_id"]
    approvals = log.rows.filter(period=period, action="approved")["plan_id"]
    solved = solve_of(plan_id)
    wanted = next((own for own in approvals.reverse() if solve_of(own) == solved), solved)
    kept = output.kept_plans(period)
    return output.read(kept.get(wanted, kept[plan_id]), *names)


def changes_since_planned(inputs: PeriodInputs, output: Output) -> Tables:
    """The rows that differ from the published plan's inputs, and could affect it."""
    plan = output.plan(inputs.period, "plan_inputs", "plan_summary")
    if plan["plan_summary"]["input_fingerprint"].item() == inputs.fingerprint:
        return {}
    orders = output.plan(inputs.period, "order_plan", "planned_orders").values()
    planned_from = output.inputs_of(plan, lost_as_absent=True)
    return differences(planned_from, inputs, pl.concat(orders, how="diagonal"))
