"""From bytes to text. A detector always has a best guess, but a wrong one changes names."""

import codecs
import re
import unicodedata
from itertools import islice, pairwise

from vmi_pipeline.problems import Refusal

_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "cp936",
    "cp949",
)
_SET_ENCODING = (
    'Save it as UTF-8, or set encoding under [reading] in settings.toml, such as "cp1250".'
)


def decode(data: bytes, configured: str | None) -> tuple[str, str | None]:
    """The text, and the code page if it had to be inferred."""
    marked = next((name for mark, name in _ORDER_MARKS if data.startswith(mark)), None)
    head = data[:400]
    if marked is None and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(marked or "utf-8"), None
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        partly_utf8 = not data[: error.start].isascii() and error.start > 0
        if marked or (partly_utf8 and not configured):
            raise Refusal("is cut off, or mixes encodings", _SET_ENCODING, row) from None
    pages = [configured] if configured else _plausible_pages(data)
    if len(pages) != 1:
        likely = f" (perhaps {' or '.join(pages)})" if pages else ""
        raise Refusal(f"is in an unclear code page{likely}", _SET_ENCODING, row)
    try:
        return data.decode(pages[0]), None if configured else pages[0]
    except UnicodeError:
        raise Refusal(f"is not {pages[0]} text", _SET_ENCODING, row) from None


def _plausible_pages(data: bytes) -> list[str]:
    """The code pages in which every word looks like a word; only the first if they agree.

    Western European wins a tie, being by far the commonest; the caller says that it was assumed.
    """
    sample = b"\n".join(islice((line for line in data.splitlines() if not line.isascii()), 2000))
    readings = {}
    for page in _CODE_PAGES:
        try:
            text = sample.decode(page)
        except UnicodeDecodeError:
            continue
        words = {
            word for word in re.findall(r"[A-Za-z\x80-\U0010ffff]+", text) if not word.isascii()
        }
        if all(map(_looks_like_a_word, words)):
            readings[page] = text
    if "cp1252" in readings or len(set(readings.values())) == 1:
        return list(readings)[:1]
    return _clear_winner(sample, list(readings)) or list(readings)


def _clear_winner(sample: bytes, pages: list[str]) -> list[str]:
    """The one page in which the text is far more like a language. Short lists seldom have one."""
    from charset_normalizer import from_bytes

    matches = (
        sorted(from_bytes(sample, cp_isolation=pages), key=lambda own: -own.coherence)
        if pages
        else []
    )
    if len(matches) < 2 or matches[0].coherence < max(0.5, matches[1].coherence + 0.2):
        return []
    return [page for page in pages if sample.decode(page) == str(matches[0])][:1]


def _looks_like_a_word(word: str) -> bool:
    for part in re.split("[\xa0‘’“”„«»–—…·®™°´]", word):
        part = part.rstrip("²³") if len(part) < 4 else part
        if all(unicodedata.category(c) == "Sc" for c in part):
            continue
        scripts = {unicodedata.name(c, "?").split()[0] for c in part if c not in "ºª"}
        accented = sum(not c.isascii() for c in part)
        case_breaks = any(
            a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(part)
        )
        if not part.isalpha() or case_breaks or "HALFWIDTH" in scripts:
            return False
        if "LATIN" in scripts and (len(scripts) > 1 or accented == len(part) > 2):
            return False
    return True
