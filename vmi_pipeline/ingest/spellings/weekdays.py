"""Lists of weekdays as people write them, in the languages whose months are read."""

import re
from collections.abc import Callable
from functools import cache

from vmi_pipeline.ingest.spellings.months import LANGUAGES, plain
from vmi_pipeline.tables.terms import WEEKDAYS

_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_PHRASES = {
    r"daily|every ?day|any ?day|all days|any|all|taglich|jeden tag|tous les "
    r"jours|quotidien|(a )?diario"
    r"|todos l?os dias|ogni giorno|tutti i giorni|dagelijks|daglig[te]?n?|codziennie|denne": "0-6",
    r"weekdays?|(working|business) days|wochentags|en semaine|jours ouvres|dias (laborables|uteis)"
    r"|werkdagen|vardagar|hverdager?": "0-4",
    r"weekends?|wochenende|week-end|fin de semana|fim de semana": "5-6",
}
_TO = (
    r"\s*(?:[-\u2010-\u2015]|\.\.+)\s*"
    r"|\s+(?:to|through|thru|until|bis|a|au|al|hasta|ate|tot|till?|az|до|по)\s+"
)
_BETWEEN = r"[,;/|+&.]|\b(?:and|und|et|y|e|en|och|og|ja|i|и)\b"
_FROM = r"^(?:from|von|du|de|dal?|van|fra|fran|od) (?=\S+-)|-feiras?\b"


def read_weekdays(text: str) -> str | None:
    """In one spelling, such as `Mon Wed Fri`. None unless one language reads all of it, one way."""
    text = plain(text)
    if re.search(r"\d", text):
        return None
    for phrase, meaning in _PHRASES.items():
        text = re.sub(rf"\b(?:{phrase})\b", meaning, text)
    text = re.sub(_FROM, "", re.sub(_TO, "-", text.replace("t/m", "-"))).replace(".-", "-")
    # Polish and Czech write a range as od pon do pt, and Do is a German Thursday.
    spellings = [text, re.sub(r"^od (\S+) do ", r"\1-", text)]
    words = re.sub(_BETWEEN, " ", spellings[text.startswith("od ")]).split()
    if english := _days(words, _english):
        return english
    readings = {_days(words, _names(language).get) for language in LANGUAGES} - {None}
    return readings.pop() if len(readings) == 1 else None


def _days(words: list[str], day_named: Callable[[str], int | None]) -> str | None:
    days = set()
    for word in words:
        found = [int(own) if own.isdigit() else day_named(own) for own in word.split("-")]
        ends = [own for own in found if own is not None]
        if len(ends) < len(found):
            return None
        is_range = len(ends) == 2
        days |= (
            {(ends[0] + step) % 7 for step in range((ends[1] - ends[0]) % 7 + 1)}
            if is_range
            else set(ends)
        )
    return " ".join(WEEKDAYS[day] for day in sorted(days)) or None


def _english(word: str) -> int | None:
    """Single letters are refused, since T and S could each be two days."""
    for spelling in (word, word.removesuffix("s")):
        for day, name in enumerate(_NAMES):
            if len(spelling) > 1 and name.startswith(spelling):
                return day
    return None


@cache
def _names(language: str) -> dict[str, int]:
    from babel import Locale

    found: dict[str, set[int]] = {}
    for widths in Locale.parse(language).days.values():
        for day in range(7):
            names = [
                plain(widths[width][day]).removesuffix("-feira").strip(".")
                for width in ("wide", "abbreviated", "short")
            ]
            for word in (*names, names[0] + "s", names[0][:2], names[0][:3]):
                found.setdefault(word, set()).add(day)
    return {word: min(days) for word, days in found.items() if len(days) == 1 and len(word) > 1}
