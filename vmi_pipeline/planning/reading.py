"""Reading the inputs in the light of an output folder: its plans, and its last forecast."""

import contextlib
import datetime as dt
import hashlib
from dataclasses import replace
from pathlib import Path

import polars as pl

from vmi_pipeline import __version__
from vmi_pipeline.book.book import Book
from vmi_pipeline.decisions.log import Log, with_edits
from vmi_pipeline.decisions.states import Standing, known_from
from vmi_pipeline.forecast.result import Forecast
from vmi_pipeline.ingest.files.sources import input_files
from vmi_pipeline.ingest.reader import Inputs, read_files
from vmi_pipeline.model.common.period import digest
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.files import Damaged
from vmi_pipeline.store.forecasts import kept_forecast
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.terms import LINE
from vmi_pipeline.validation.inputs import validate
from vmi_pipeline.validation.lists import LISTS, check_vanished
from vmi_pipeline.validation.lost_stores import SERVED, check_lost_stores
from vmi_pipeline.validation.sales import own_forecast


def files_signature(inputs: Path, settings: Settings) -> str:
    """Changes whenever an input file is added, removed or written."""
    stats = (
        (str(path.absolute()), path.stat())
        for path in input_files(inputs, settings)
        if path.exists()
    )
    return hashlib.sha256(
        repr([(name, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in stats]).encode()
    ).hexdigest()[:32]


def source_of(signature: str, settings: Settings, today: dt.date, output: Output) -> str:
    """Names all that the validated inputs follow from."""
    edits = digest(Log(output).edits.select("period", *LINE, "quantity"))
    whole = settings.last_whole_day(today)
    return f"{__version__} {signature} {today} {settings.start} {edits} {whole}"


def validate_for(
    output: Output, source: str, read: Inputs, more_edits: pl.DataFrame | None = None
) -> Inputs:
    """`more_edits` are rows for the log that are yet to be proved."""

    def forecast(own: Inputs) -> Forecast:
        return kept_forecast(output, source) or own_forecast(_with_empty_shelves(own, output))

    log = Log(output)
    if more_edits is not None:
        log.rows = pl.concat([log.rows, more_edits])
    read = with_edits(replace(read, published=frozenset(output.periods())), log.edits)
    read = validate(read, output.recent_sizes(), forecast)
    if not read.problems.errors:
        check_lost_stores(read, _served_stores(output, read.today), read.problems)
    if not read.problems.errors:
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
    """For a caller that does not ingest them. They may have errors."""
    source = source_of(files_signature(inputs, settings), settings, today, output)
    return validate_for(output, source, read_files(inputs, settings, today), more_edits)


def standing_of(read: Inputs, output: Output) -> Standing:
    """Raises if the inputs have errors."""
    return Standing(
        read.timeline(known_from(output, read.today)), output, read.today, read.settings
    )


def read_standing(inputs: Path, settings: Settings, output: Output, today: dt.date) -> Standing:
    return standing_of(read_validated(inputs, settings, output, today), output)
