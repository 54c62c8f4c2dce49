"""Matching people's names for files, sheets and columns to ours."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

TOTAL_WORDS = (
    r"(?i)(grand |sub ?-?|overall"
    r" )?(totals?|sum|summe|gesamt|gesamtergebnis|totaal|totale|somme|suma|razem)( general|"
    r" général)?:?"
)


# For the tables that are optional, and whose loss would show in no error.
_OTHER_NAMES = {
    "holds": r"(product|batch|lot)?(recalls?|recalled|quarantined?|blocked|onhold|held)"
    r"(stock|lots|batches|list)?",
    "closures": r"(site|store)?(closed|closings?|shutdowns?)(days|dates)?",
    "write_offs": r"scrap(ped)?|shrink(age)?|breakages?|writtenoff",
    "receipts": r"goodsreceived|received|grn",
    "open_orders": r"(open)?purchaseorders|intransit|onorder",
    "opening_stock": r"(stock|inventory)(counts?|onhand|levels)?|onhand",
    "forecast_overrides": r"overrides?",
}


def folded(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def table_meant(name: str, tables: Iterable[str]) -> str | None:
    """The table that a file or a sheet is close to, by its spelling or by a usual other name."""
    tables, word = list(tables), folded(name)
    usual = (table for table in tables if re.fullmatch(_OTHER_NAMES.get(table, "(?!)"), word))
    return next(usual, None) or near_miss(name, tables)


def near_miss(name: str, known: Iterable[str]) -> str | None:
    """The known name that this one misspells, shortens or adds a unit to."""
    word, scores = folded(name), {}
    for candidate in known:
        other = folded(candidate)
        likeness = difflib.SequenceMatcher(None, word[:100], other).ratio()
        contained = other in word or (
            len(word) > 3 and (other.startswith(word) or other.endswith(word))
        )
        if likeness >= 0.75 or contained:
            scores[candidate] = likeness
    return max(scores, key=scores.__getitem__, default=None)
