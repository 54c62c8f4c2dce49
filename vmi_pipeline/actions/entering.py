"""Entering a row by hand. It is read and checked as a row of a file is, and kept in the log."""

import datetime as dt
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import polars as pl

from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.actions.kinds import KINDS, EntryKind
from vmi_pipeline.actions.undoing import overtaken_by
from vmi_pipeline.decisions.entries import is_in_network
from vmi_pipeline.decisions.log import person, record
from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.reader import typed_by_hand
from vmi_pipeline.problems import InputError, Problems
from vmi_pipeline.report.story import Story
from vmi_pipeline.settings import suggestion
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.decisions import ENTERED
from vmi_pipeline.tables.entries import rows_of, same_thing
from vmi_pipeline.tables.inputs import DEFINING, ENDS, INPUTS
from vmi_pipeline.validation.within_tables import check_table

# An entry that is further from today than this has a slip in its date.
_FURTHEST = dt.timedelta(731)


class Network:
    """What an entry may name: the sites and products that the next plan was made for."""

    def __init__(self, desk: Desk) -> None:
        self.story, self.desk = Story(desk.output, desk.today), desk
        self.period = self.story.open[0]

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.story.input(self.period, name)

    @cached_property
    def codes(self) -> Tables:
        return {name: self[name] for name in DEFINING.values()}

    @cached_property
    def kinds(self) -> dict[str, EntryKind]:
        """Those that could have an effect here."""
        has_own_forecast = (self.desk.output.kept_forecast).exists()
        idle = {"demand"} if has_own_forecast else {"events", "forecast_overrides"}
        idle |= set() if self["vehicle_types"].height else {"downtime"}
        usable = self.desk.settings.declared.inputs.keys() - idle
        return {name: own for name, own in KINDS.items() if own.table in usable}

    def kind(self, name: str) -> EntryKind:
        if name not in self.kinds:
            known = ", ".join(self.kinds)
            raise UsageError(f"{name!r} cannot be entered for these plans. These can: {known}.")
        return self.kinds[name]


def enter(
    desk: Desk,
    kind: str,
    values: Mapping[str, Any],
    by: str | None,
    decision: str | None = None,
    seen: int | None = None,
) -> str:
    """Returns the decision's name. `seen` is the length of the log when the planner began."""
    by, network = person(by), Network(desk)
    name, rows = network.kind(kind).table, _checked(network, network.kind(kind), values)
    with desk.deciding() as log:
        if decision and log.has(decision):
            return decision
        keys, later = same_thing(name), log.rows[seen:].filter(input_table=name)
        for other in later.to_dicts() if keys and seen is not None else ():
            if rows.join(rows_of(name, other["input_rows"]), keys, nulls_equal=True).height:
                raise overtaken_by(other)
        day, text = rows["period" if INPUTS[name].dated else "date"][0], rows.write_json()
        return record(
            desk.output, day, ENTERED, by, decision=decision, input_table=name, input_rows=text
        )


def _checked(network: Network, kind: EntryKind, values: Mapping[str, Any]) -> pl.DataFrame:
    table, settings = network.desk.settings.declared.inputs[kind.table], network.desk.settings
    fields = [own for own in kind.fields if own in table.as_read().schema]
    for name in values.keys() - fields:
        raise UsageError(f"This entry has no {name!r}{suggestion(name, fields)}.")
    given = {name: "" if values.get(name) is None else str(values[name]) for name in fields}
    rows, problems = (
        typed_by_hand(table, [given | kind.fixed], "the entry", settings.zone),
        Problems(),
    )
    check_table(table, rows, problems)
    if not problems.errors:
        _check_against_the_network(network, kind, rows, problems)
    if problems.errors:
        raise InputError(problems)
    return pl.concat([INPUTS[table.name].empty(), rows], how="diagonal").select(
        INPUTS[table.name].schema.names()
    )


def _check_against_the_network(
    network: Network, kind: EntryKind, rows: pl.DataFrame, problems: Problems
) -> None:
    name, today = kind.table, network.desk.today

    def refuse(wrong: pl.DataFrame, column: str, cause: str) -> None:
        problems.add_rows(name, wrong.head(1), column, cause)

    for column in kind.required:
        refuse(rows.filter(pl.col(column).is_null()), column, "is blank")
    for (column, code), is_known in is_in_network(name, network.codes).items():
        if (unknown := rows.filter(~is_known)).height:
            hint = suggestion(unknown[column][0], network.codes[f"{code}s"][code].to_list())
            refuse(unknown, column, f"is not among the {code}s{hint}")
    day = "period" if INPUTS[name].dated else "date"
    refuse(
        rows.filter((pl.col(day) - today).abs() > _FURTHEST), day, "is over two years from today"
    )
    if name in ("receipts", "write_offs"):
        refuse(rows.filter(pl.col(day) > today), day, "is yet to come")
    elif name == "demand":
        refuse(rows.filter(~pl.col(day).is_in(network.desk.output.periods())), day, "has no plan")
    if problems.errors:
        return
    if name == "receipts":
        ends = list(ENDS[kind.fixed["echelon"]])
        lanes = network[f"{kind.fixed['echelon']}_lanes"]
        astray = rows.join(lanes, None, "anti", left_on=["supplier", "customer"], right_on=ends)
        refuse(astray, "customer", "gets no deliveries from there")
    elif name == "downtime":
        counted = network["vehicle_types"].drop_nulls("vehicles")
        unknown = rows.join(counted, ["warehouse", "vehicle_type"], "anti")
        refuse(unknown, "vehicle_type", "is not a type with a count of vehicles at that warehouse")
