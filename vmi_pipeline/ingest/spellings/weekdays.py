"""Lists of weekdays as people write them, in the languages whose months are read."""

import re
import unicodedata
from collections import defaultdict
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
    # Accents stay on the days' names, since they alone tell the Slovak št from st.
    text = re.sub(r"\w+", _as_a_day_or_plain, _lowered(text))
    if re.search(r"\d", text):
        return None
    for phrase, meaning in _PHRASES.items():
        text = re.sub(rf"\b(?:{phrase})\b", meaning, text)
    # The Nordic `to` is a Thursday, and the English one joins the ends of a range.
    spellings = {_words(text), _words(re.sub(r"\s+to\s+", ", to, ", text))}
    if english := _days(_words(text), _english):
        return english
    readings = {
        _days(words, _names(language).get) for language in LANGUAGES for words in spellings
    } - {None}
    return readings.pop() if len(readings) == 1 else None


def _lowered(text: str) -> str:
    return unicodedata.normalize("NFKC", text.casefold())


def _as_a_day_or_plain(match: re.Match[str]) -> str:
    word = match.group()
    is_a_day = not word.isascii() and any(word in _names(language) for language in LANGUAGES)
    return word if is_a_day and not re.fullmatch(_TO, f" {plain(word)} ") else plain(word)


def _words(text: str) -> tuple[str, ...]:
    """A range is one word, with a hyphen between its ends."""
    text = re.sub(_FROM, "", re.sub(_TO, "-", text.replace("t/m", "-"))).replace(".-", "-")
    # Polish and Czech write a range as od pon do pt, and Do is a German Thursday.
    text = re.sub(r"^od (\S+) do ", r"\1-", text)
    return tuple(re.sub(_BETWEEN, " ", text).split())


def _days(words: tuple[str, ...], day_named: Callable[[str], int | None]) -> str | None:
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
    """A word without its accents counts too, unless it is then the name of another day."""
    from babel import Locale

    listed: defaultdict[str, set[int]] = defaultdict(set)
    shortened: defaultdict[str, set[int]] = defaultdict(set)
    for widths in Locale.parse(language).days.values():
        for day in range(7):
            names = [
                _lowered(widths[width][day]).removesuffix("-feira").strip(".")
                for width in ("wide", "abbreviated", "short")
            ]
            for word in names:
                listed[word].add(day)
            for word in (*names, names[0] + "s", names[0][:2], names[0][:3]):
                shortened[word].add(day)
                shortened[plain(word)].add(day)
    found = shortened | listed
    return {word: min(days) for word, days in found.items() if len(days) == 1 and len(word) > 1}
