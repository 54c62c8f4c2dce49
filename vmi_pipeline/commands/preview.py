"""`vmi validate --preview`: each table as it was read."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.problems import ROW
from vmi_pipeline.report.terminal_tables import text_table
from vmi_pipeline.report.words import plural

_FILES, _ROWS = 3, 3


def preview(read: Inputs) -> Iterator[RenderableType]:
    for name in read.declared:
        parts = [own for own in read.previews if own.place.table == name]
        if not parts or name not in read.rows:
            continue
        rows = read.rows[name]
        yield Text(f"{name}: {plural(rows.height, 'row')}", "bold")
        for own in parts[:_FILES]:
            about = [
                str(own.place.file),
                *[f"sheet {own.place.sheet}"] * bool(own.place.sheet),
                own.form,
            ]
            about += [f"header in row {own.header_row}"] * bool(own.header_row)
            yield Text(f"From {', '.join(about)}: {plural(own.rows, 'row')}")
        if len(parts) > _FILES:
            yield Text(f"And from {plural(len(parts) - _FILES, 'more file')}.")
        first, shown = parts[0], rows.head(_ROWS)
        lines = [
            [
                column,
                heading,
                first.forms.get(column, "text"),
                *("" if own is None else str(own) for own in shown[column]),
            ]
            for column, heading in first.headings.items()
        ]
        numbers = (f"Row {number}" for number in shown[ROW])
        yield text_table(["Column", "From", "Read as", *numbers], lines, left=3)
        yield Text()
