"""The Python interface. It calls what the commands call, with no Dagster."""

import datetime as dt
import logging
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from vmi_pipeline.actions import approving, editing, entering, exporting, orders, undoing, what_ifs
from vmi_pipeline.actions.assessing import assess
from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.actions.holding import sites_with_held_goods
from vmi_pipeline.book.book import Book
from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.ingest.reader import read_files, read_frames
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.night import night
from vmi_pipeline.planning import rounds
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.problems import InputError
from vmi_pipeline.settings import Settings, load_settings
from vmi_pipeline.steps.failure import alerting_failure
from vmi_pipeline.steps.forecasting import own_backtest, own_forecast, validated_with_demand
from vmi_pipeline.steps.run import Request, Run
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.models import FORECASTING, Declarations, has_routes
from vmi_pipeline.tables.terms import LINE
from vmi_pipeline.validation import inputs as validation

log = logging.getLogger(__name__)
PathName = str | os.PathLike[str]
Source = PathName | Mapping[str, Any]


def _load(
    inputs: Source, today: dt.date | None, purpose: Declarations | None = None, **options: Any
) -> Inputs:
    if isinstance(inputs, Mapping):
        return read_frames(inputs, Settings().with_options(**options).as_of(today), today, purpose)
    settings = load_settings(Path(inputs)).with_options(**options).as_of(today)
    return read_files(Path(inputs), settings, today, purpose)


def _read(inputs: Source, today: dt.date | None, **options: Any) -> Inputs:
    return validated_with_demand(_load(inputs, today, **options), {})


def _read_sales(
    inputs: Source, today: dt.date | None, country: str | None, region: str | None, **options: Any
) -> Inputs:
    holidays = {"country": country, "region": region} if country or region else None
    read = validation.validate_sales(
        _load(inputs, today, FORECASTING, forecast=holidays, **options)
    )
    if read.problems.errors:
        raise InputError(read.problems)
    return read


def validate(
    inputs: Source,
    *,
    horizon: int | None = None,
    calendar: str | None = None,
    today: dt.date | None = None,
) -> pl.DataFrame:
    """Every error, warning and note about the inputs, one to a row."""
    return _read(inputs, today, horizon=horizon, calendar=calendar).problems.frame


def read_inputs(
    inputs: Source,
    *,
    horizon: int | None = None,
    calendar: str | None = None,
    today: dt.date | None = None,
) -> dict[str, pl.DataFrame]:
    """The validated input tables, typed. Raises `InputError` if they have errors."""
    tables = _read(inputs, today, horizon=horizon, calendar=calendar).accepted()
    return {name: rows.cast({pl.Categorical: pl.String}) for name, rows in tables.items()}


def forecast_sales(
    inputs: Source,
    *,
    today: dt.date | None = None,
    horizon: int | None = None,
    country: str | None = None,
    region: str | None = None,
    day_ends: dt.time | None = None,
) -> pl.DataFrame:
    """The table `forecast`, for the periods after `today`. It needs only `sales`."""
    read = _read_sales(inputs, today, country, region, horizon=horizon, day_ends=day_ends)
    forecast = own_forecast(read)
    for finding in forecast.findings:
        log.warning("%s", finding.sentence)
    return forecast.rows


def backtest(
    inputs: Source,
    first: dt.date,
    weeks: int = 1,
    *,
    country: str | None = None,
    region: str | None = None,
) -> pl.DataFrame:
    """The table `backtest`: each week from `first` on, forecast from the sales before it."""
    return own_backtest(_read_sales(inputs, first - dt.timedelta(1), country, region), weeks)


def plan(
    inputs: Source,
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    shortage: str | None = None,
    cores: int | None = None,
    horizon: int | None = None,
    calendar: str | None = None,
    impossible_firm_orders: str | None = None,
    work_limit: float | None = None,
    seed: int | None = None,
    today: dt.date | None = None,
) -> dict[str, pl.DataFrame]:
    """Plan every period in order, and return the verified output tables.

    `inputs` is a folder, a workbook, a DuckDB file, or a mapping of table names to data frames.
    An option that is None comes from `settings.toml`, or else has its default.
    """
    read = _read(
        inputs,
        today,
        time_limit=time_limit,
        gap=gap,
        shortage=shortage,
        cores=cores,
        horizon=horizon,
        calendar=calendar,
        impossible_firm_orders=impossible_firm_orders,
        work_limit=work_limit,
        seed=seed,
    )
    timeline, settings, plans = read.timeline(), read.settings, list[Tables]()
    planner, book = (
        planner_for(settings.declared),
        Book(timeline.tables, read.today, settings, None, timeline.history),
    )
    while len(plans) < len(timeline.periods):
        last = plans[-1] if plans else None
        period = timeline.periods[len(plans)]
        position = (
            book.between(timeline.periods[len(plans) - 1], period, Position.after(last))
            if last
            else book.opening(period)
        )
        first = timeline.inputs(period, position)
        start = last if planner.looks_ahead else None
        for opening, draft in planner.draft(timeline, first, settings, start):
            plans.append(planner.explain(opening, planner.verify(opening, draft), settings))
    return {
        name: pl.concat(tables[name] for tables in plans).select(table.schema.names())
        for name, table in settings.declared.outputs.items()
    }


def propose_rounds(
    inputs: Source,
    *,
    time_limit: float | None = None,
    work_limit: float | None = None,
    horizon: int | None = None,
    cores: int | None = None,
    today: dt.date | None = None,
) -> dict[str, pl.DataFrame]:
    """Do what `vmi rounds` does, and return the table `rounds` and the `comparison` of costs."""
    read = _read(
        inputs, today, time_limit=time_limit, work_limit=work_limit, horizon=horizon, cores=cores
    )
    timeline, settings = read.timeline(), read.settings
    if not has_routes(timeline.tables):
        raise UsageError("Rounds are for routes, so they need a horizon and rows in vehicle_types.")
    period = timeline.periods[0]
    book = Book(timeline.tables, read.today, settings, None, timeline.history)
    return vars(rounds.propose_rounds(timeline.inputs(period, book.opening(period)), settings))


def replay(
    inputs: Source,
    output: PathName,
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    cores: int | None = None,
    horizon: int | None = None,
    service_levels: Sequence[float] | None = None,
) -> dict[str, pl.DataFrame]:
    """Do what `vmi replay` does, under `output`/replay, and return the comparison's tables."""
    from vmi_pipeline.replays.replay import run_replay, validate_for_replay

    read = _load(inputs, None, time_limit=time_limit, gap=gap, cores=cores, horizon=horizon)
    read = replace(read, settings=read.settings.with_service_levels(service_levels))
    return run_replay(validate_for_replay(read), Path(output))[0]


def run(
    inputs: PathName,
    output: PathName,
    *,
    period: dt.date | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    force: bool = False,
    today: dt.date | None = None,
    work_limit: float | None = None,
    seed: int | None = None,
    cores: int | None = None,
) -> list[dt.date]:
    """Do what `vmi run` does, and return the periods that have a new plan."""
    options = period, time_limit, gap, force, today, work_limit, seed, cores
    return _night(Request(Path(inputs), Path(output), *options))


def _night(request: Request) -> list[dt.date]:
    with alerting_failure(request, is_a_night=True):
        return night(Run.of(request)).planned


def approve(
    output: PathName,
    period: dt.date,
    *,
    by: str | None = None,
    revision: int | None = None,
    today: dt.date | None = None,
) -> str:
    """Do what `vmi approve` does, and say so in a sentence."""
    return approving.approve(Desk.at(Path(output), today=today), period, by, revision, time.time())


def reopen(
    output: PathName,
    period: dt.date,
    reason: str,
    *,
    by: str | None = None,
    today: dt.date | None = None,
) -> str:
    """Do what `vmi reopen` does, and say so in a sentence."""
    return approving.reopen(Desk.at(Path(output), today=today), period, by, reason)


def apply_edits(
    output: PathName, file: PathName, *, by: str | None = None, today: dt.date | None = None
) -> pl.DataFrame:
    """Do what `vmi edits --apply` does, and return the changed lines."""
    desk = Desk.at(Path(output), today=today)
    found = assess(Path(file), desk.output, desk.settings)
    if found.problems.errors:
        raise InputError(found.problems)
    if found.changes.height and (replan := editing.keep_edits(desk, found, by)):
        _night(replan)
    return found.changes.select("period", *LINE, "previous_quantity", "quantity")


def change_order(
    output: PathName,
    period: dt.date,
    customer: str,
    product: str,
    quantity: int | str,
    *,
    supplier: str | None = None,
    by: str | None = None,
    today: dt.date | None = None,
) -> str:
    """Do what `vmi change-order --apply` does, and return the decision's name."""
    desk = Desk.at(Path(output), today=today)
    change = orders.change_of(desk, period, customer, product, quantity, supplier)
    if (problems := orders.assess_change(desk, change).problems).errors:
        raise InputError(problems)
    return orders.require_kept(desk, orders.keep_change(desk, change, by))


def enter(
    output: PathName,
    kind: str,
    values: Mapping[str, Any],
    *,
    by: str | None = None,
    today: dt.date | None = None,
) -> str:
    """Do what `vmi enter` does, and return the decision's name. `values` are by column."""
    return entering.enter(Desk.at(Path(output), today=today), kind, values, by)


def held_goods(output: PathName, decision: str, *, today: dt.date | None = None) -> pl.DataFrame:
    """The sites that have the goods of an entered hold or recall."""
    return sites_with_held_goods(Desk.at(Path(output), today=today), decision)


def undo(
    output: PathName, decision: str, *, by: str | None = None, today: dt.date | None = None
) -> str:
    """Do what `vmi undo` does, and say so in a sentence."""
    return undoing.undo(Desk.at(Path(output), today=today), decision, by)


def try_remedy(
    output: PathName, period: dt.date, *, by: str | None = None, today: dt.date | None = None
) -> pl.DataFrame:
    """Do what `vmi try-remedy` does, and return the table `comparison`."""
    desk = Desk.at(Path(output), today=today)
    what_ifs.plan_what_if(desk, name := what_ifs.note_what_if(desk, period, by))
    return desk.output.scenario(name).history("comparison")


def export(
    output: PathName, period: dt.date | None = None, *, today: dt.date | None = None
) -> dict[dt.date, Path]:
    """Do what `vmi export` does, and return each period's folder of papers."""
    return exporting.export(Desk.at(Path(output), today=today), period)


def clear_edits(
    output: PathName, period: dt.date, *, by: str | None = None, today: dt.date | None = None
) -> int:
    """Do what `vmi edits --clear` does, and return how many edits were dropped."""
    return editing.clear_edits(Desk.at(Path(output), today=today), period, by)
