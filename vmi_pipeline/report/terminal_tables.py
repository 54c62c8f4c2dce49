"""Tables for the terminal."""

from rich import box
from rich.table import Table
from rich.text import Text


def text_table(headings: list[str], rows: list[list[str]], left: int = 1) -> Table:
    """The first `left` columns are words; the rest are figures. No cell is read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for at, heading in enumerate(headings):
        table.add_column(heading, justify="left" if at < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table
