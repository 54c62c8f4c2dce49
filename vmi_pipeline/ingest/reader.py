"""The one path from files or data frames to typed rows, which each table takes once:

sources → text, a workbook or typed → grid → header and layout → values → tidying
"""

import contextlib
import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.cells import shown
from vmi_pipeline.ingest.columns.values import Part, typed_rows
from vmi_pipeline.ingest.files.formats import Format
from vmi_pipeline.ingest.files.sources import Finder, Source, files_signature
from vmi_pipeline.ingest.grid import Grid, check_forecast_rows, check_size
from vmi_pipeline.ingest.inputs import Inputs, Preview, no_rows
from vmi_pipeline.ingest.layouts.extra_columns import MISSING
from vmi_pipeline.ingest.layouts.folding import folded_in
from vmi_pipeline.ingest.layouts.header import Expectation, header_score
from vmi_pipeline.ingest.layouts.order_file import as_orders
from vmi_pipeline.ingest.layouts.overlaps import without_overlaps
from vmi_pipeline.ingest.layouts.tidying import report_change, tidied
from vmi_pipeline.ingest.layouts.unfolding import Unfolding
from vmi_pipeline.ingest.long_sales import Loaded, in_pieces, packed, with_overlaps_unpacked
from vmi_pipeline.ingest.readers.text import read_text
from vmi_pipeline.ingest.readers.typed import frame_grid, parquet_grids
from vmi_pipeline.problems import (
    ERROR,
    NEEDS_HORIZON,
    NEEDS_ROUTES,
    NEEDS_SALES,
    SET_HORIZON,
    WARNING,
    InputError,
    Place,
    Problems,
    Refusal,
)
from vmi_pipeline.settings import Settings, TableReading, suggestion
from vmi_pipeline.tables.columns import Blank, Column, Kind, Table
from vmi_pipeline.tables.inputs import DEFINING, INPUTS
from vmi_pipeline.tables.models import FORECASTING, Declarations
from vmi_pipeline.tables.route_inputs import OF_VEHICLES

Loader = Callable[[Expectation], Iterable[Loaded]]
_PLATFORMS_PART = re.compile(r"/part-[^/]*$|\.parquet$")


def read_files(
    path: Path,
    settings: Settings,
    today: dt.date | None = None,
    purpose: Declarations | None = None,
) -> Inputs:
    problems, declared = Problems(), (purpose or settings.declared).inputs
    with contextlib.ExitStack() as stack:
        try:
            signature = files_signature(path, settings)
            sources = Finder(settings, declared, problems, stack).find(path)
        except OSError as error:
            raise UsageError(f"{error.filename} cannot be read: {error.strerror}.") from None

        def load(expected: Expectation) -> Iterable[Loaded]:
            for source in sources.get(expected.table.name, []):
                for place, grid in _load(source, expected, problems, _is_long(expected, purpose)):
                    yield place, grid and as_orders(grid, expected.table, settings.export)

        day = today or settings.today()
        read = Inputs({}, problems, settings, day, purpose=purpose, signature=signature)
        return _read(load, set(sources), read)


def read_orders(
    path: Path, settings: Settings, problems: Problems
) -> tuple[pl.DataFrame | None, str | None]:
    """An order file, or the orders of a period's workbook, as rows of `firm_orders`.

    They have the `revision` that an order file gives. A workbook names its plan instead.
    """
    revision = Column("revision", Kind.WHOLE, "Of the order.", blank=Blank.NULL)
    table = replace(INPUTS["firm_orders"], values=(*INPUTS["firm_orders"].values, revision))
    expected = Expectation(table, TableReading(**settings.reading.model_dump()), {}, settings.zone)
    with contextlib.ExitStack() as stack:
        finder = Finder(settings, INPUTS, problems, stack)
        sources, plan_id = list(finder.sources(Place("firm_orders", path.name), path)), None

        def load(expected: Expectation) -> Iterable[Loaded]:
            for source in sources:
                if source.book and "order_plan" in source.book.sheets:
                    source = replace(source, place=replace(source.place, sheet="order_plan"))
                for place, grid in _load(source, expected, problems):
                    yield place, grid and as_orders(grid, expected.table, settings.export)

        for book in (source.book for source in sources if source.book):
            if "plan_summary" in book.sheets and len(top := book.grid("plan_summary").top(2)) == 2:
                plan_id = dict(zip(*top, strict=True)).get("plan_id")
        return typed_table(load(expected), expected, problems, []), shown(
            plan_id
        ) if plan_id else None


def read_frames(
    frames: Mapping[str, Any],
    settings: Settings,
    today: dt.date | None = None,
    purpose: Declarations | None = None,
) -> Inputs:
    """`frames` holds anything that `polars.DataFrame` takes, by table name."""
    problems, declared = Problems(), (purpose or settings.declared).inputs
    for name in sorted(set(frames) - set(INPUTS)):
        problems.add(Place(name), f"is not a table's name{suggestion(name, list(INPUTS))}")
    given = {*frames, *["demand"] * ("sales" in frames and "sales" in declared)}
    for name in INPUTS:
        if name in declared and name not in given and not declared[name].optional:
            problems.add(Place(name), "this table is missing")

    def load(expected: Expectation) -> Iterable[Loaded]:
        name = expected.table.name
        if name in frames:
            frame = pl.DataFrame(
                frames[name], strict=False, infer_schema_length=None, nan_to_null=False
            )
            yield Place(name, name), frame_grid(frame if frame.width else expected.table.empty())

    return _read(
        load,
        set(frames),
        Inputs({}, problems, settings, today or settings.today(), purpose=purpose),
    )


def typed_by_hand(
    table: Table, rows: list[dict[str, str]], label: str, zone: str = "UTC"
) -> pl.DataFrame:
    """Rows that are in no file, read as a file's would be. Raises if a cell cannot be read."""
    problems, grid = Problems(), frame_grid(pl.DataFrame(rows, infer_schema_length=None))
    expected = Expectation(table.as_read(), TableReading(decimal="."), {}, zone)
    typed = typed_table([(Place(table.name, label), grid)], expected, problems, [])
    if typed is None or problems.errors:
        raise InputError(problems)
    return typed


def _read(load: Loader, given: set[str], read: Inputs) -> Inputs:
    """Fills `read`. `given` names the tables that there is something to load for."""
    rows, problems, settings, previews = read.rows, read.problems, read.settings, read.previews
    known: dict[str, set[str]] = {}
    declared, zone = read.declared, settings.zone
    has_demand = "demand" in given and "demand" in declared
    # Wide layouts are recognised by the identifiers across their top, so those are read early.
    first = ("vehicle_types", *DEFINING.values())
    with_routes = False
    for name in sorted(declared, key=lambda own: (own != first[0], own not in first)):
        whole = declared[name]
        if name == "sales" and name in given and not has_demand:
            whole = replace(whole, optional=False)
        table = whole if with_routes else whole.without_routes()
        expected = Expectation(
            table.as_read(), settings.for_table(name), known, zone, settings.counts_working_days
        )
        is_idle = (
            has_demand
            if name in ("events", "forecast_overrides")
            else name in OF_VEHICLES and not with_routes
        )
        if is_idle:
            _pass_over(load, expected, problems, "sales" in given)
            rows[name] = no_rows(whole)
            continue
        if _is_long(expected, read.purpose):
            frame = _long_sales(load, expected, read)
        else:
            frame = typed_table(load(expected), expected, problems, previews)
        if name == "vehicle_types":
            with_routes = frame is None or not frame.is_empty()
        if frame is not None:
            rows[name] = pl.concat([no_rows(whole), frame], how="diagonal_relaxed", rechunk=False)
            if name in DEFINING.values():
                known[table.identifiers[0]] = set(frame[table.identifiers[0]].drop_nulls())
    for name in sorted(given & INPUTS.keys() - declared.keys()) if not read.purpose else ():
        expected = Expectation(INPUTS[name].as_read(), settings.for_table(name), known, zone)
        # Sales with no demand have an error of their own.
        if (has_demand or name != "sales") and (place := _place_of_rows(load, expected)):
            problems.add(place, NEEDS_HORIZON, f"{SET_HORIZON} Or move the table away.")
    return read if with_routes else _blaming_an_empty_fleet(read)


def _blaming_an_empty_fleet(read: Inputs) -> Inputs:
    """With no vehicle types, the other tables seem to lack the columns of direct lanes."""
    lacking = (pl.col("cause") == MISSING) & pl.concat_str("table", "column", separator=".").is_in(
        ["warehouses.vehicle_capacity_kg", "outbound_lanes.vehicle_cost"]
    )
    places = [own.place for own in read.previews if own.place.table == "vehicle_types"]
    if not (places and read.problems.where(lacking)):
        return read
    problems = read.problems.where(~lacking.fill_null(False))
    fix = (
        "Export it again. For direct lanes instead, give vehicle_capacity_kg in warehouses "
        "and vehicle_cost in outbound_lanes."
    )
    problems.add(places[0], "has a header but no rows", fix)
    return replace(read, problems=problems)


def _is_long(expected: Expectation, purpose: Declarations | None) -> bool:
    return expected.table.is_long and purpose is FORECASTING


def _long_sales(load: Loader, expected: Expectation, read: Inputs) -> pl.DataFrame | None:
    """The first piece's rows. The others are packed into `read`."""
    pieces = (
        typed_table(piece, expected, read.problems, read.previews)
        for piece in in_pieces(load(expected))
    )
    first = next(pieces)
    for rows in pieces if first is not None else ():
        try:
            check_forecast_rows(sum(own.rows for own in read.previews))
        except Refusal as refusal:
            read.problems.add(Place("sales"), refusal.cause, refusal.fix)
            return None
        if rows is None:
            return None
        read.packed_sales.append(packed(rows))
    if first is None or not read.packed_sales or expected.reading.sum_repeated:
        return first
    return without_overlaps(
        with_overlaps_unpacked(first, read.packed_sales), expected.table, read.problems
    )


def _pass_over(load: Loader, expected: Expectation, problems: Problems, has_sales: bool) -> None:
    """A table that only routes or the forecast use may hold anything, where there are none."""
    if place := _place_of_rows(load, expected):
        if expected.table.name in OF_VEHICLES:
            problems.add(place, NEEDS_ROUTES, severity=WARNING)
        else:
            # Beside sales, it serves `vmi forecast`, whose result may be the demand.
            fix = "Work it into demand, and move the table away." * (not has_sales)
            problems.add(place, NEEDS_SALES, fix, severity=WARNING if has_sales else ERROR)


def _place_of_rows(load: Loader, expected: Expectation) -> Place | None:
    """Where a table is, unless it has no rows."""
    loaded = list(load(expected))
    rows = typed_table(loaded, expected, Problems(), [])
    return loaded[0][0] if loaded and (rows is None or rows.height) else None


def typed_table(
    loaded: Iterable[Loaded], expected: Expectation, problems: Problems, previews: list[Preview]
) -> pl.DataFrame | None:
    """None if the table could not be read, which is then among the problems."""
    table, parts, whole, count = expected.table, list[Part](), True, 0
    changes, empty = Counter[str](), list[Place]()
    for place, grid in loaded:
        codes = None
        try:
            if own := grid and Unfolding(grid, expected, place, problems):
                codes = own.codes()
                check_size(count := count + (0 if codes is None else codes.height))
        except Refusal as refusal:
            problems.add(place, refusal.cause, refusal.fix, row=refusal.row)
            codes = None
        if codes is None or not own:
            whole = False
            continue
        parts.append(part := Part(codes, own.grid.cells, {}))
        previews.append(
            Preview(place, own.grid.form, own.header.row, own.sources, part.forms, codes.height)
        )
        changes += own.changes
        empty += [place] * (codes.is_empty() and not table.optional)
    for place in empty:
        # A data platform writes a part for each of its workers, even one with no rows.
        if not (count and _PLATFORMS_PART.search(str(place.file))):
            problems.add(place, "has a header but no rows", "Export it again.")
            whole = False
    if not any(part.codes.height for part in parts):
        return (
            no_rows(INPUTS[table.name] if INPUTS[table.name].folded else table)
            if table.optional and whole
            else None
        )
    for setting, changed in changes.items():
        report_change(table, setting, changed, problems)
    frame = tidied(
        folded_in(typed_rows(expected, parts, problems), expected, problems), expected, problems
    )
    return frame if whole or table.name not in DEFINING.values() else None


def _load(
    source: Source, expected: Expectation, problems: Problems, is_long: bool = False
) -> Iterator[Loaded]:
    place = source.place
    try:
        if source.format is None:
            if not expected.table.optional:
                raise Refusal("has no file to read", "Put the table's files in it.")
            yield place, frame_grid(expected.table.empty())
            return
        grids: Iterable[Grid]
        if source.book:
            place, sheet = _load_sheet(source, expected)
            grids = [sheet]
        elif source.format is Format.PARQUET:
            grids = parquet_grids(source.path, is_long)
        else:
            grids = [read_text(source.path, expected.reading.encoding, expected.score)]
        for grid in grids:
            for cause, fix in grid.warnings:
                problems.add(place, cause, fix, severity=WARNING)
            yield place, replace(grid, form=f"{source.format.value} {grid.form}".strip())
    except Refusal as refusal:
        problems.add(place, refusal.cause, refusal.fix, row=refusal.row)
        yield place, None
    except OSError as error:
        problems.add(place, f"cannot be read ({error.strerror})", "Close it in other programs.")
        yield place, None


def _load_sheet(source: Source, expected: Expectation) -> tuple[Place, Grid]:
    """A workbook that is named for its table may keep it on a sheet of any name."""
    assert source.book
    sheets = [source.place.sheet] if source.place.sheet else source.book.sheets
    grids = {sheet: source.book.grid(sheet) for sheet in sheets}
    scores = {sheet: header_score(grid, expected) for sheet, grid in grids.items()}
    enough = min(
        max(scores.values(), default=0),
        10 * sum(column.required for column in expected.table.columns),
    )
    best = [sheet for sheet in sheets if scores[sheet] >= enough]
    if not best or (len(best) > 1 and enough):
        cause = f"does not have the table on exactly one sheet ({', '.join(best)})"
        raise Refusal(cause, f"Name the sheet that is meant {expected.table.name}.")
    return replace(source.place, sheet=best[0]), grids[best[0]]
