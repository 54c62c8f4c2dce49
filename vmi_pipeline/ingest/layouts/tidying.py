"""The settings that change what a file says. Each reports how many rows it has changed."""

import polars as pl

from vmi_pipeline.ingest.cells import shown
from vmi_pipeline.ingest.grid import Cells
from vmi_pipeline.ingest.layouts.header import Expectation
from vmi_pipeline.ingest.layouts.overlaps import without_overlaps
from vmi_pipeline.ingest.layouts.tills import with_whole_weeks
from vmi_pipeline.model.inputs.lots import LOT, in_turn
from vmi_pipeline.problems import FILE, UNREAD, WARNING, Place, Problems
from vmi_pipeline.settings import under
from vmi_pipeline.tables.book_inputs import EVENTS
from vmi_pipeline.tables.columns import Column, Kind, Table

# From here on, the nearest whole number is within 5%.
_SLOW_SELLER = 10
_UNITS = pl.col("quantity")


def counts_units(column: Column) -> bool:
    return column.kind is Kind.WHOLE and column.unit == "units"


def report_change(table: Table, setting: str, rows: int, problems: Problems) -> None:
    if rows:
        cause = f"{setting} changed {rows:,} row{'s' * (rows > 1)}"
        problems.add(Place(table.name), cause, severity=WARNING)


def without_blank_words(
    body: pl.DataFrame, columns: list[str], cells: Cells, words: list[str]
) -> tuple[pl.DataFrame, int]:
    """With the number of rows that had any."""
    wanted = {word.strip().casefold() for word in words}
    codes = (
        [code for code, cell in enumerate(cells.by_code) if shown(cell).casefold() in wanted]
        if words
        else []
    )
    if not codes:
        return body, 0
    is_word = pl.col(columns).is_in(codes)
    return body.with_columns(pl.when(~is_word).then(pl.col(columns))), body.filter(
        pl.any_horizontal(is_word)
    ).height


def filled_down(body: pl.DataFrame, keys: list[str], is_summed: bool) -> tuple[pl.DataFrame, int]:
    """`keys` are in the file's order.

    A subtotal, once filled, repeats a key and is refused. Where rows are summed it would not be, so
    only blanks before a given key are filled there.
    """
    fills = {
        key: pl.col(key).is_null()
        & pl.any_horizontal(not is_summed, *(pl.col(own).is_not_null() for own in keys[at + 1 :]))
        for at, key in enumerate(keys)
    }
    filled = body.with_columns(
        pl.when(fill).then(pl.col(key).forward_fill()).otherwise(key) for key, fill in fills.items()
    )
    return filled, body.filter(pl.any_horizontal(False, *fills.values())).height


def tidied(rows: pl.DataFrame, expected: Expectation, problems: Problems) -> pl.DataFrame:
    """Summing comes first, so that a return offsets a sale and fractions add up."""
    table, reading = expected.table, expected.reading
    units = [column.name for column in table.columns if counts_units(column)]
    for name in (own for own in reading.zero_means_blank if own in rows):
        report_change(table, "zero_means_blank", rows.filter(pl.col(name) == 0).height, problems)
        rows = rows.with_columns(pl.col(name).replace(0, None))
    if table.name in EVENTS and not reading.sum_repeated:
        rows = without_overlaps(rows, table, problems)
    if table.name == "sales":
        rows = with_whole_weeks(rows, problems)
    # An ERP lists a lot once for each bin, batch or document, and a correction as a row of its own.
    is_of_lots = (
        "batch" in table.schema and "quantity" in table.schema
    ) or table.name == "write_offs"
    if is_of_lots and not reading.sum_repeated:
        _refuse_if_doubled(rows, table, problems)
    if is_of_lots or (reading.sum_repeated and not table.may_repeat):
        # A row with a fault stays apart, to be reported.
        required = (column.name for column in table.columns if column.required)
        is_sound = pl.all_horizontal(pl.col(UNREAD) == "", pl.col(required).is_not_null())
        key = pl.struct(*table.key_names, apart=pl.when(~is_sound).then(pl.int_range(pl.len())))
        summed = rows.with_columns(pl.when(is_sound).then(_UNITS.sum().over(key)).otherwise(_UNITS))
        summed = summed.filter(key.is_first_distinct())
        if not is_of_lots:
            report_change(table, "sum_repeated", rows.height - summed.height, problems)
        rows = _netted(summed, table) if "batch" in table.schema else summed
    if reading.negatives_as_zero and units:
        report_change(
            table,
            "negatives_as_zero",
            rows.filter(pl.any_horizontal(pl.col(units) < 0)).height,
            problems,
        )
        rows = rows.with_columns(pl.col(units).clip(0))
    if reading.round_quantities and units:
        report_change(
            table,
            "round_quantities",
            rows.filter(pl.any_horizontal(pl.col(units).round(9) % 1 != 0)).height,
            problems,
        )
        if table.name.endswith("demand"):
            rows = _with_fractions_carried(rows)
        own = pl.col(units)
        # A negative fraction stays negative, to be refused.
        rows = rows.with_columns(
            pl.when(own < 0).then(own.floor()).otherwise((own + 0.5).floor()).cast(pl.Int64)
        )
    return rows


def _refuse_if_doubled(rows: pl.DataFrame, table: Table, problems: Problems) -> None:
    copies = rows.group_by(*table.key_names, "quantity").len()["len"]
    if len(copies) > 1 and (copies > 1).all():
        adding = under(table.name, "sum_repeated = true")
        fix = f"If it was exported twice, keep one copy. If the rows add up, {adding}."
        problems.add(Place(table.name, str(rows[FILE][0])), "has every row more than once", fix)


def _netted(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    """A negative row that names no lot comes off the others, earliest date first."""
    keys = [name for name in table.key_names if name not in LOT]
    is_loose = pl.all_horizontal(pl.col(LOT).is_null()) & (_UNITS < 0) & (pl.col(UNREAD) == "")
    if not rows.select(is_loose.any()).item():
        return rows
    held, owed = _UNITS.clip(0), -_UNITS.filter(is_loose).sum().over(keys)
    taken = in_turn(held, owed, keys)
    netted = (
        pl.when(is_loose)
        .then((_UNITS + held.sum().over(keys)).clip(None, 0))
        .otherwise(_UNITS - taken)
    )
    return (
        rows.with_row_index()
        .sort(LOT, nulls_last=True)
        .with_columns(quantity=netted)
        .sort("index")
        .drop("index")
    )


def _with_fractions_carried(rows: pl.DataFrame) -> pl.DataFrame:
    """Round a slow seller's running total, so that its periods add up to the nearest whole number.

    The total starts where the calendar puts it. From zero, each night's file would leave the same
    first period empty.
    """
    series, day = ("retailer", "product"), pl.col("period").cast(pl.Int64)
    step = rows["period"].drop_nulls().cast(pl.Int64).unique().sort().diff().min() or 1
    is_slow = _UNITS.is_between(0, _SLOW_SELLER, closed="none") & day.is_not_null()
    part = pl.when(is_slow).then(_UNITS % 1).otherwise(0)
    rows = rows.with_columns(part=part).with_columns(
        total=pl.col("part").sum().over(series).round(9),
        running=pl.col("part").cum_sum().over(series, order_by="period"),
        start=(pl.col("part").mean() * (day.min() // step)).over(series).fill_null(0),
    )
    total, start = pl.col("total"), (pl.col("start") + 0.5).round(7) % 1
    lacking = (total + 0.5).floor() - total
    is_under_a_unit = _UNITS.sum().over(series) < 0.5
    start = pl.when(is_under_a_unit).then(start).otherwise(start.clip(lacking, lacking + 1 - 1e-6))
    after, before = (
        (start + own + 1e-8).floor()
        for own in (pl.col("running"), pl.col("running") - pl.col("part"))
    )
    whole = pl.when(is_slow).then(_UNITS.floor() + after - before).otherwise(_UNITS)
    return rows.with_columns(quantity=whole).drop("part", "total", "running", "start")
