"""Taking the stopped lines out of the plans whose orders somebody may act on."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from vmi_pipeline.alerts.plans import STOPPED
from vmi_pipeline.book.book import Book
from vmi_pipeline.decisions.states import Standing, States, known_from, uncut_plan
from vmi_pipeline.errors import VmiError
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.model.inputs.endings import ended
from vmi_pipeline.model.inputs.lots import summed
from vmi_pipeline.model.inputs.period import PeriodInputs, table_of
from vmi_pipeline.model.inputs.position import ECHELON_TO, by_kind_of_site, given_dates
from vmi_pipeline.papers.revisions import was_exported
from vmi_pipeline.planning.firm_orders import with_authors
from vmi_pipeline.planning.recut import Morning, inputs_now, may_stop_lines, recut
from vmi_pipeline.planning.revisions import revised
from vmi_pipeline.planning.stock import StockPlanner
from vmi_pipeline.problems import UNREAD
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import publish
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.models import declarations_of
from vmi_pipeline.tables.route_inputs import OF_VEHICLES

# A mistake in these says nothing against the warehouses' stock.
_NOT_OF_THE_BOOK = {
    *("demand", "actual_demand", "sales", "events", "forecast_overrides", "firm_orders"),
    *("vehicle_types", *OF_VEHICLES, "closures"),
}


@dataclass(frozen=True)
class Evidence:
    """What the inputs say of the published plans, as far as they can be read."""

    read: Inputs
    book: Book | None

    @classmethod
    def of(cls, read: Inputs, output: Output, standing: Standing | None) -> "Evidence":
        if standing:
            return cls(read, standing.book)
        faulty = set(read.problems.errors.frame["table"])
        if "receipts" not in read.declared or faulty - _NOT_OF_THE_BOOK:
            return cls(read, None)
        tables = read.without(faulty).tables()
        approved = States(output, read.today).log.approved
        try:
            return cls(read, Book(tables, read.today, read.settings, output, (), approved))
        except VmiError:
            # A damaged book stops the run, but a recall must still reach the papers.
            return cls(read, None)

    def morning(self, planned: PeriodInputs, plan: Tables, output: Output) -> Morning:
        period, read = planned.period, self.read
        holds, closures = (self._rows(name, planned) for name in ("holds", "closures"))
        dates = [*known_from(output, read.today).given_dates]
        if self.book is None:
            opened, receipts = _as_planned(planned, plan), INPUTS["receipts"].empty()
        else:
            opened, receipts = self.book.morning(period)
            dates.append(given_dates(self.book.tables))
            closures = pl.concat([closures, _ended_sites(self.book.tables, plan)]).unique()
        given = pl.concat([given_dates(opened).clear(), *dates])
        return Morning(opened, receipts, holds, closures, given)

    def _rows(self, name: str, planned: PeriodInputs) -> pl.DataFrame:
        """While the inputs have errors, a row that seems to have gone still counts."""
        table = INPUTS[name]
        parts = [table.empty()]
        if name in self.read.rows:
            required = [column.name for column in table.columns if column.required]
            parts.append(self.read.rows[name].filter(pl.col(UNREAD) == "").drop_nulls(required))
        if self.read.problems.errors:
            parts += [rows for entry, rows in planned.tables.items() if table_of(entry) == name]
        columns = [column.name for column in table.planned_columns]
        return pl.concat(parts, how="diagonal").select(columns).unique()


def recut_plans(output: Output, evidence: Evidence) -> Iterator[tuple[PeriodInputs, Tables]]:
    """For each period with a stopped line, in order, the plan without it. This writes nothing."""
    today = evidence.read.today
    states = States(output, today)
    for period in (period for period in states.periods if period >= today):
        if not (states.of(period).frozen or was_exported(output, period)):
            continue
        plan = output.plan(period)
        if "stopped_lines" not in declarations_of(plan).outputs:
            continue
        planned, uncut = output.inputs_of(plan), uncut_plan(output, period, states.log)
        morning = evidence.morning(planned, plan, output)
        inputs = inputs_now(planned, morning, max([period, *uncut["order_plan"]["arrival"]]))
        if may_stop_lines(planned, inputs, morning.receipts) and (
            draft := recut(inputs, uncut, plan, morning.receipts, evidence.read.settings)
        ):
            draft["firm_order_cuts"] = with_authors(draft["firm_order_cuts"], states.log.edits)
            yield inputs, draft


def stop_lines(output: Output, read: Inputs, standing: Standing | None = None) -> list[dt.date]:
    """Publishes those plans, and returns their periods. The caller holds the lock."""
    periods, evidence = [], Evidence.of(read, output, standing)
    for inputs, draft in recut_plans(output, evidence):
        plan = StockPlanner().verify(inputs, revised(output, inputs, draft))
        files.write_text(output.reminder(STOPPED, inputs.period), "")
        publish(output, inputs, plan)
        periods.append(inputs.period)
        if follower := standing or evidence.book:
            follower.note_change(inputs.period)
    return periods


def _as_planned(planned: PeriodInputs, plan: Tables) -> Tables:
    """The opening tables that the plan had, with the lots that it set aside as held."""
    moving = planned["open_orders"]
    held = (
        plan["held_stock"].drop_nulls("arrival").with_columns(echelon=ECHELON_TO, customer="site")
    )
    lots = by_kind_of_site(plan["opening_position"]) if plan["opening_position"].height else {}
    names = ("opening_stock", "opening_retailer_stock", "opening_backlog")
    opened = {name: summed(lots.get(name, planned[name])) for name in names}
    return opened | {"open_orders": summed(pl.concat([moving, held.select(moving.columns)]))}


def _ended_sites(tables: Tables, plan: Tables) -> pl.DataFrame:
    """As rows of `closures`, the sites whose `valid_to` has passed by the plan's period."""
    period, orders = plan["plan_summary"]["period"].item(), plan["order_plan"]
    rows = [
        (day, kind, site)
        for kind, sites in ended(tables, period).items()
        if kind != "product"
        for site in sites
        for day in {period, *orders["arrival"]}
    ]
    return pl.DataFrame(
        rows, INPUTS["closures"].empty().select("date", "site_type", "site").schema, orient="row"
    )
