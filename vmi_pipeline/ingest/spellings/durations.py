"""Lengths of time as people write them: 2 days, 1 Woche, 48 h, 1 h 30 min or P2D."""

import re
from collections import defaultdict
from functools import cache

from vmi_pipeline.ingest.spellings.months import LANGUAGES, plain

MINUTES = {"minutes": 1, "hours": 60, "days": 1440, "weeks": 10_080}
_ENGLISH = {
    "min": 1,
    "mins": 1,
    "h": 60,
    "hr": 60,
    "hrs": 60,
    "d": 1440,
    "w": 10_080,
    "wk": 10_080,
    "wks": 10_080,
    "tagen": 1440,
    "gg": 1440,
}
_WORKING = re.compile(
    r"\b(working|work|business|ouvr\w+|habil\w*|laborables?|lavorativ\w|util|uteis|robocz\w+|pracovn\w+)\b|\b(work|werk|arbeits|arbets|arbejds|arbeids|hver)(?=da|tag)"
)
_PART = re.compile(r"(\d+(?:[.,]\d{1,2})?) ?([^\W\d]+)\.?(?:\(s\))?[ ,]*")


def is_in_working_days(text: str) -> bool:
    return bool(_WORKING.search(plain(text)))


def read_minutes(text: str) -> float | None:
    """None unless it is a length of time with its unit. Months and years have no one length."""
    text = re.sub(
        r"\b(calendar|calendaires?|naturales)\b|kalender", "", _WORKING.sub("", plain(text))
    )
    # As a data frame, a database or ISO 8601 writes it.
    text = re.sub(r",? 0?0:00:00$", "", " ".join(text.split()))
    if re.fullmatch(r"p(\d+[wd])*(t(\d+[hm])+)?", text):
        text = text[1:].replace("t", "").replace("m", "min")
    parts = _PART.findall(text)
    if (
        not parts
        or _PART.sub("", text)
        or any(unit not in _ENGLISH and unit not in _units() for _, unit in parts)
    ):
        return None
    return sum(
        float(number.replace(",", ".")) * (_ENGLISH.get(unit) or _units()[unit])
        for number, unit in parts
    )


@cache
def _units() -> dict[str, int]:
    """A word that two languages use for different units is left out, such as j: jours or Jahre."""
    from babel.units import format_unit

    found, abridged = defaultdict[str, set[int]](set), defaultdict[str, set[int]](set)
    for language in ("en", *LANGUAGES):
        for unit, minutes in (*MINUTES.items(), ("seconds", 0), ("months", 0), ("years", 0)):
            for length in ("long", "short", "narrow"):
                for number in (1, 2, 5, 1.5):
                    text = format_unit(number, f"duration-{unit[:-1]}", length, locale=language)
                    word = re.sub(r"[\W\d]", "", plain(text))
                    (abridged if length == "narrow" else found)[word].add(minutes)
    return {
        word: min(own)
        for word, own in found.items()
        if len(own | abridged[word]) == 1 and min(own) and len(word) > 1
    }
