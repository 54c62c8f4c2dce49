"""Lists of weekdays as people write them."""

import re
import unicodedata

from vmi_pipeline.tables.terms import WEEKDAYS

_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_PHRASES = {
    r"daily|every ?day|any ?day|all days|any|all": "mon-sun",
    r"weekdays?|working days": "mon-fri",
    r"weekends?": "sat-sun",
    r"\s*(?:[-\u2010-\u2015]|\.\.+)\s*|\s+(?:to|through|thru|until)\s+": "-",
}


def read_weekdays(text: str) -> str | None:
    """In one spelling, such as `Mon Wed Fri`. None if any word is not a day or a range of days."""
    text = unicodedata.normalize("NFKC", text).lower()
    for phrase, meaning in _PHRASES.items():
        text = re.sub(phrase if meaning == "-" else rf"\b(?:{phrase})\b", meaning, text)
    days = set()
    for word in re.sub(r"[,;/|+&]|\band\b", " ", text).replace(".-", "-").replace(".", " ").split():
        ends = [_day(end) for end in word.split("-")]
        first, last = ends[0], ends[-1]
        if first is None or last is None or len(ends) > 2:
            return None
        days |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
    return " ".join(WEEKDAYS[day] for day in sorted(days)) or None


def _day(word: str) -> int | None:
    """Single letters are refused, since T and S could each be two days."""
    for spelling in (word, word.removesuffix("s")):
        for day, name in enumerate(_NAMES):
            if len(spelling) > 1 and name.startswith(spelling):
                return day
    return None
