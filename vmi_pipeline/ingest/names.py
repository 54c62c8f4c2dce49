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


def folded(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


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
