"""Reading the inputs in the light of an output folder: its plans, and its last forecast."""

import datetime as dt
import hashlib
from dataclasses import replace
from pathlib import Path

import polars as pl

from vmi_pipeline import __version__
from vmi_pipeline.book.book import Book
from vmi_pipeline.forecast.result import Forecast
from vmi_pipeline.ingest.files.sources import input_files
from vmi_pipeline.ingest.reader import Inputs, read_files
from vmi_pipeline.planning.states import Standing
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.edits import kept_edits, with_edits
from vmi_pipeline.store.forecasts import kept_forecast
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.store.output import Output
from vmi_pipeline.validation.inputs import validate
from vmi_pipeline.validation.lists import LISTS, check_vanished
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


def source_of(signature: str, today: dt.date, output: Output) -> str:
    """Names all that the validated inputs follow from."""
    edits = output.edit_file.stat().st_mtime_ns if output.edit_file.exists() else None
    return f"{__version__} {signature} {today} {edits}"


def validate_for(output: Output, source: str, read: Inputs) -> Inputs:
    def forecast(own: Inputs) -> Forecast:
        return kept_forecast(output, source) or own_forecast(_with_empty_shelves(own, output))

    read = validate(with_edits(read, kept_edits(output)), output.recent_sizes(), forecast)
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


def _with_empty_shelves(read: Inputs, output: Output) -> Inputs:
    """With rows of sales that mark where the book stock ran out."""
    sales, empty = read.rows["sales"], Book(read.tables(), read.today, output).sold_out()
    marks = empty.with_columns(quantity=0.0, sold_out=True).cast({pl.String: pl.Categorical})
    return replace(read, rows=read.rows | {"sales": pl.concat([sales, marks], how="diagonal")})


def read_standing(inputs: Path, settings: Settings, output: Output, today: dt.date) -> Standing:
    """For a caller that writes nothing to the output."""
    source = source_of(files_signature(inputs, settings), today, output)
    read = validate_for(output, source, read_files(inputs, settings, today))
    return Standing(read.timeline(), output, today)
