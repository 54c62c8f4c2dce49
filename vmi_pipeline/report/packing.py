"""Tables as a page's script reads them."""

from typing import Any

import polars as pl


def packed(frame: pl.DataFrame) -> list[dict[str, Any]]:
    """A table by columns, with each text stored once, which keeps a large page small."""
    columns = []
    for column in frame.iter_columns():
        if column.dtype == pl.String:
            column = column.fill_null("")
            texts = column.unique().sort()
            codes = column.cast(pl.Enum(texts)).to_physical()
            columns.append(
                {"name": column.name, "texts": texts.to_list(), "values": codes.to_list()}
            )
        else:
            columns.append(
                {
                    "name": column.name,
                    "values": (column.round(3) if column.dtype.is_float() else column).to_list(),
                }
            )
    return columns
