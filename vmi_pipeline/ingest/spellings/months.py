"""The names of months and weekdays, in the main European languages."""

import unicodedata
from collections import defaultdict
from functools import cache

_ENGLISH = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
# Croatian is left out: its listopad is October, and the Polish and Czech one November.
_CODES = "de de_AT fr es ca it pt nl da nb sv fi pl cs sk sl hu ro el tr et lv lt bg ru uk"
LANGUAGES = _CODES.split()
# As Windows and SAP write them.
_ALSO = {"mrz": 3, "maerz": 3, "fev": 2, "aou": 8, "sep": 9}


def plain(text: str) -> str:
    """In lower case, with no accents."""
    return "".join(
        c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c)
    )


def month_named(word: str) -> int | None:
    english = (at for at, name in enumerate(_ENGLISH, 1) if len(word) > 2 and name.startswith(word))
    return next(english, None) or _ALSO.get(word) or _months().get(word)


def is_weekday(word: str) -> bool:
    return word[:3] in ("mon", "tue", "wed", "thu", "fri", "sat", "sun") or word in _names("days")


@cache
def _months() -> dict[str, int]:
    """A word that two languages use for different months is refused."""
    return {
        word: min(own) for word, own in _names("months").items() if len(own) == 1 and len(word) > 2
    }


@cache
def _names(kind: str) -> dict[str, set[int]]:
    from babel import Locale

    found = defaultdict(set)
    for language in LANGUAGES:
        for widths in getattr(Locale.parse(language), kind).values():
            for width in ("abbreviated", "wide"):
                for number, name in widths[width].items():
                    word = plain(name).removeprefix("de ").removeprefix("d’").removesuffix("-feira")
                    found[word.strip(".")].add(number)
    return dict(found)
