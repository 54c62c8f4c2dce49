"""Reading delimited text: its encoding, its separator and its rows."""

import contextlib
import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path

from vmi_pipeline.garbage import uncollected
from vmi_pipeline.ingest import limits
from vmi_pipeline.ingest.grid import Cells, Grid, check_size, columns_of, without_blank_rows
from vmi_pipeline.ingest.readers.encodings import decode
from vmi_pipeline.ingest.readers.ruled_lists import without_rules
from vmi_pipeline.problems import Refusal

_SEPARATORS = ",;\t|"
_BLOCK = 1 << 20


def read_text(path: Path, encoding: str | None, header_score: Callable[[list[str]], int]) -> Grid:
    with path.open("rb") as file:
        check_size(sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 22), b"")))
    text, inferred = decode(path.read_bytes(), encoding)
    text = text.removesuffix("\x1a")
    if control := re.search("[\0-\4]", text):
        row = text.count("\n", 0, control.start()) + 1
        raise Refusal("holds bytes that are not text", "Export it again as CSV.", row)
    text = without_rules(text)
    declared = re.match(r'"?sep=([^\r\n"])"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        separator, text = declared[1], text[declared.end() :]
    else:
        head = text[:1_000_000]
        separator = max(_SEPARATORS, key=lambda candidate: _fit(head, candidate, header_score))
    # Collecting among millions of short-lived lists would double the time.
    with uncollected(), _long_fields():
        cells = Cells(separator)
        try:
            codes = columns_of(_rows(text, separator, padded=False), cells)
        except Refusal:
            if '" ' not in text:
                raise
            codes = columns_of(_rows(text, separator, padded=True), cells)
    fix = "If its accents come out wrong, set encoding under [reading] in settings.toml."
    return Grid(
        without_blank_rows(codes),
        cells,
        not text.endswith(("\n", "\r")),
        form=f"separated by {separator!r}" + f", in {inferred}" * bool(inferred),
        warnings=((f"is not UTF-8, and is read as {inferred}", fix),) * bool(inferred),
    )


@contextlib.contextmanager
def _long_fields() -> Iterator[None]:
    usual = csv.field_size_limit(limits.FILE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def _fit(head: str, separator: str, header_score: Callable[[list[str]], int]) -> tuple[int, bool]:
    with _long_fields():
        rows = list(islice(csv.reader(io.StringIO(head, newline=""), delimiter=separator), 60))
    return max(((header_score(row), len(row) > 1) for row in rows), default=(0, False))


def _blocks(text: str) -> Iterator[str]:
    """Of whole lines. A StringIO of all the text would take four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield text[start:end]
        start = end


def _rows(text: str, separator: str, padded: bool) -> Iterator[tuple[int, list[str]]]:
    """With `padded`, there may be spaces between a closing quote and the separator."""
    lines = chain.from_iterable(io.StringIO(own, newline="") for own in _blocks(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=not padded)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _has_swallowed_rows(row, separator, padded):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        cause = "has a quotation mark that is not closed, or is cut off"
        raise Refusal(
            cause, 'Close it, or export again. A quote inside quotes is written "".', line
        ) from None


def _has_swallowed_rows(row: list[str], separator: str, padded: bool) -> bool:
    """Whether a field of several lines is rather a stray quote, and the rows up to the next."""

    def figures(fields: list[str]) -> set[int]:
        return {at for at, own in enumerate(fields) if re.fullmatch(r"[\d.,/ -]+", own)}

    for at, field in enumerate(row):
        lines, own = field.splitlines()[1:], figures(row[:at])
        if lines and padded and field.count(separator) > 1:
            return True
        if own and any(
            own <= figures(line.split(separator)) for line in lines if separator in line
        ):
            return True
    return False
