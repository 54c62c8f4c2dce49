"""Each input table's Pandera schema, and its failures as problems."""

from collections.abc import Iterator

import polars as pl

from vmi_pipeline.ingest.layouts.tidying import counts_units
from vmi_pipeline.problems import FILE, ROW, UNREAD, Problems
from vmi_pipeline.settings import under
from vmi_pipeline.tables.columns import Blank, Column, Kind, Table
from vmi_pipeline.validation.schemas import Checks, Failure, failures, value_checks

_ROWS_AT_ONCE = 125_000


def _checks(column: Column) -> Checks:
    cell, checks = pl.col(column.name), {}
    # A cell that could not be read has been reported already.
    given = cell.is_not_null() | pl.col(UNREAD).str.contains(f"<{column.name}>", literal=True)
    if column.required:
        checks["filled"] = given
    if column.blank is Blank.ZERO_IF_ALL:
        checks["priced"] = given | cell.is_null().all()
    return checks | value_checks(column)


def _failures(table: Table, frame: pl.DataFrame, columns: list[Column]) -> Iterator[Failure]:
    incomplete = pl.any_horizontal(pl.col(key.name).is_null() for key in table.keys if key.required)
    for key in table.keys:
        incomplete |= pl.col(UNREAD).str.contains(f"<{key.name}>", literal=True)
    checks = {column.name: _checks(column) for column in columns}
    return failures(table, frame, checks, repeats_allowed=incomplete)


def check_table(table: Table, frame: pl.DataFrame, problems: Problems) -> None:
    """A long table is checked in parts, since its text is too large to spell out at once."""
    for part in frame.iter_slices(_ROWS_AT_ONCE if table.is_long else max(frame.height, 1)):
        _check_rows(table, part.cast({pl.Categorical: pl.String}), problems)


def _check_rows(table: Table, frame: pl.DataFrame, problems: Problems) -> None:
    used = [c for c in table.columns if c.required or frame[c.name].null_count() < frame.height]
    rules = {rule.cause: rule for rule in table.rules}
    for failure in _failures(table, frame, used):
        if failure.check == "unique":
            _report_duplicates(table, frame, failure.rows, problems)
        elif rule := rules.get(failure.check):
            problems.add_rows(table.name, failure.rows, rule.column, rule.cause, rule.fix)
        else:
            words = _explanation(table, table.column(str(failure.column)), failure.check)
            problems.add_rows(table.name, failure.rows, failure.column, *words)


def _explanation(table: Table, column: Column, failed: str) -> tuple[str, str | pl.Expr]:
    if failed == "filled" and column.name == "km":
        fix = "Give the leg from {} to {}. To estimate it from the coordinates, delete the row."
        ends = (pl.col(end).fill_null("nowhere") for end in ("origin", "destination"))
        return "is blank, as when a road server finds no route", pl.format(fix, *ends)
    if failed == "most" and column.name == "service_level":
        return (
            "must be below 100%",
            "No stock is enough for every day. Write 95% as 0.95; the most is 99.99%.",
        )
    if failed == "least" and column.least > 0 and not column.required and column.name != "detour":
        setting = under(table.name, f'zero_means_blank = ["{column.name}"]')
        return (
            f"is below {column.least:g}",
            f"Leave it blank, which means: {column.blank.value}. If your system writes 0 for "
            f"that, {setting}.",
        )
    if failed == "most" and column.unit == "days":
        return (
            f"is above {column.most:,.0f}",
            "Give it in days. If it stands for none, leave it blank, or "
            f"{under(table.name, 'blank_words')}.",
        )
    if failed == "most" and column.kind is Kind.SHARE:
        return "is above 1", "Write a tenth as 0.1 or 10%."
    if failed in ("least", "most") and column.unit == "degrees":
        fix = "Write it in decimal degrees, and see that latitude and longitude are not swapped."
        return f"is not between {column.least:g} and {column.most:g}", fix
    if failed == "least" and column.name == "detour":
        return "is below 1", "No road is shorter than the straight line."
    no_limit = " Leave it blank for no limit." * (column.blank is Blank.NO_LIMIT)
    repeats = f" If it repeats the row above, {under(table.name, 'fill_down = true')}."
    negatives = f" To read it as 0, {under(table.name, 'negatives_as_zero = true')}."
    return {
        "filled": (
            "is blank",
            "Fill it in, or delete the row if it is a total or a remark."
            + repeats * (column in table.keys),
        ),
        "priced": (
            "is blank, though other rows have this cost",
            "Fill it in. Write 0 if it is free.",
        ),
        "least": (
            f"is below {column.least:g}",
            "It must be above zero."
            if column.least
            else "Nothing may be negative." + negatives * counts_units(column),
        ),
        "most": (
            "is too large for the solver to be trusted",
            f"The most is {column.most:,.0f}.{no_limit}",
        ),
        "choice": (f"is not {' or '.join(column.choices)}", ""),
    }[failed]


def _report_duplicates(
    table: Table, frame: pl.DataFrame, rows: pl.DataFrame, problems: Problems
) -> None:
    keys, fix = table.key_names, "Keep one row for each key."
    if "quantity" in table.schema:
        fix = f"To add them up, {under(table.name, 'sum_repeated = true')}. If not, keep one."
    first = frame.unique(keys, keep="first").select(
        *keys,
        first=pl.concat_str(
            pl.col(FILE), pl.format("row {}", ROW), separator=" ", ignore_nulls=True
        ),
    )
    problems.add_rows(
        table.name,
        rows.join(first, keys, nulls_equal=True, maintain_order="left"),
        ", ".join(key for key in keys if frame[key].null_count() < frame.height),
        "is a duplicate key",
        pl.format(f"It is also in {{}}. {fix}", "first"),
        value=pl.concat_str(keys, separator=", ", ignore_nulls=True),
    )
