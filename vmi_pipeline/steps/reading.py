"""Reading the inputs in the light of an output folder: its plans, and its last forecast."""

import contextlib
import datetime as dt
from dataclasses import replace
from pathlib import Path

import polars as pl

from vmi_pipeline import __version__
from vmi_pipeline.book.book import Book
from vmi_pipeline.decisions.entries import with_entries
from vmi_pipeline.decisions.log import Log, with_edits
from vmi_pipeline.decisions.states import Standing
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.ingest.reader import read_files
from vmi_pipeline.settings import Settings
from vmi_pipeline.steps.forecasting import own_forecast
from vmi_pipeline.store.files import Damaged
from vmi_pipeline.store.forecasts import kept_forecast
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.sql import Connection
from vmi_pipeline.validation.inputs import validate, validate_demand
from vmi_pipeline.validation.lists import LISTS, check_vanished
from vmi_pipeline.validation.lost_stores import SERVED, check_lost_stores
from vmi_pipeline.validation.sales import with_forecast


def forecast_source(read: Inputs) -> str:
    """Names all that a forecast from these inputs follows from."""
    whole = read.settings.last_whole_day(read.today)
    return (
        f"{__version__} {read.signature} {read.entries} {read.today} {read.settings.start} {whole}"
    )


def with_decisions(read: Inputs, output: Output, more_edits: pl.DataFrame | None = None) -> Inputs:
    """With the planners' edits and entries. `more_edits` are for the log, once they are proved."""
    log = Log(output)
    read = replace(
        read,
        published=frozenset(output.periods()),
        decisions=log.rows.height,
        input_changes=log.input_changes,
    )
    if more_edits is not None:
        log.rows = pl.concat([log.rows, more_edits])
    return with_edits(with_entries(read, log.entries), log.edits)


def validate_for(output: Output, read: Inputs, db: Connection | None = None) -> Inputs:
    read = validate(read, output.recent_sizes(), db)
    return read if read.needs_forecast else _against_published(read, output)


def with_forecast_for(output: Output, read: Inputs) -> Inputs:
    """The folder's last forecast serves again if nothing that it follows from has changed."""
    forecast = kept_forecast(output, forecast_source(read))
    read = with_forecast(read, forecast or own_forecast(_with_empty_shelves(read, output)))
    return _against_published(validate_demand(read, output.recent_sizes()), output)


def _against_published(read: Inputs, output: Output) -> Inputs:
    """Adds the errors of a feed that has lost stores or rows since the last run."""
    if not read.problems.errors:
        check_lost_stores(read, _served_stores(output, read.today), read.problems)
    if read.problems.errors:
        return read
    ledger = Ledger(output)
    for name in {name for name, _ in ledger.fact_digests} & set(LISTS) & read.rows.keys():
        first = read.rows[name]["period"].min()
        earlier = [
            day
            for own, day in ledger.fact_digests
            if own == name and isinstance(first, dt.date) and day < first
        ]
        if earlier:
            rows = ledger.facts(name, ledger.fact_digests[name, max(earlier)])
            check_vanished(read, name, rows.with_columns(period=max(earlier)), read.problems)
    return read


def _served_stores(output: Output, today: dt.date) -> pl.DataFrame:
    """By published period after today, the stores in its demand, and whether they get an order."""
    parts = [SERVED.clear()]
    for period in (period for period in output.periods() if period > today):
        with contextlib.suppress(Damaged):
            plan = output.plan(period, "plan_inputs", "order_plan", "forecast")
            stores = output.input_of(plan, "demand").select("retailer").unique()
            ordered = plan["order_plan"].filter(echelon="outbound")["customer"]
            selling = plan["forecast"].filter(pl.col("periods_seen") > 0)["retailer"]
            parts.append(
                stores.with_columns(
                    period=period,
                    is_ordered_for=pl.col("retailer").is_in(ordered.implode()),
                    had_sales=pl.col("retailer").is_in(selling.implode()),
                )
            )
    return pl.concat(parts)


def _with_empty_shelves(read: Inputs, output: Output) -> Inputs:
    """With rows that mark where the sales are only a floor, as when the book stock ran out."""
    book = Book(read.tables(), read.today, read.settings, output, (), Log(output).approved)
    sales, marks = read.rows["sales"], book.floors()
    marks = marks.with_columns(quantity=0.0, sold_out=True).cast({pl.String: pl.Categorical})
    return replace(read, rows=read.rows | {"sales": pl.concat([sales, marks], how="diagonal")})


def read_validated(
    inputs: Path,
    settings: Settings,
    output: Output,
    today: dt.date,
    more_edits: pl.DataFrame | None = None,
) -> Inputs:
    """What a night's first two steps give, but with nothing written. They may have errors."""
    read = validate_for(
        output, with_decisions(read_files(inputs, settings, today), output, more_edits)
    )
    is_ready = not read.needs_forecast or read.problems.errors
    return read if is_ready else with_forecast_for(output, read)


def read_standing(inputs: Path, settings: Settings, output: Output, today: dt.date) -> Standing:
    return Standing(read_validated(inputs, settings, output, today), output)
