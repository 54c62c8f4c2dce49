"""Keeping text in a CSV file from being run as a spreadsheet's formula."""

import re

import polars as pl

_FORMULA = r"'*[=+\-@\t\r]"


def defused(frame: pl.DataFrame) -> pl.DataFrame:
    """With an apostrophe before each text that starts as a formula does."""
    return frame.with_columns(pl.col(pl.String).str.replace(f"^({_FORMULA})", "'$1"))


def restored(text: str) -> str:
    return re.sub(f"^'(?={_FORMULA})", "", text)
