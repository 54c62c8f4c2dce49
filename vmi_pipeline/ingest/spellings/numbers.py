"""Numbers as people write them."""

import math
import re
import unicodedata
from dataclasses import dataclass

from vmi_pipeline.ingest.cells import Cell, Numeral

_CODES = (
    "usd|eur|gbp|chf|jpy|cny|inr|cad|aud|nzd|brl|mxn|zar|sek|nok|dkk|pln|czk|huf|ron|try"
    r"|kr\.?|zł|kč|fr\.|rs\.?|(?:us|r|a|c|nz|hk)?\$|[¢-¥₠-₿]"
)
_SHAPE = re.compile(
    rf"(?P<sign>[-+(]?) ?(?P<before>{_CODES})? ?(?P<inner>-?)(?P<digits>[\d.,' ]*\d[.,]?)"
    rf"(?P<exponent>e[-+]?\d{{1,3}})? ?(?P<percent>%)? ?(?P<after>{_CODES})?(?P<end>[-)]?)",
    re.ASCII,
)
_GROUPED = r"(?:\d*|[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})(?:[{1}]\d*)?"
_DIGITS = {
    ".": re.compile(_GROUPED.format(",' ", ".")),
    ",": re.compile(_GROUPED.format(".' ", ",").replace(r"|[1-9]\d?(?:,\d\d)+,\d{3}", "")),
}


@dataclass(frozen=True)
class Number:
    """What a cell means under each decimal mark that it allows. Empty if it is no number."""

    readings: dict[str, float]
    percent: bool = False
    currency: str | None = None

    @property
    def evidence(self) -> str | None:
        """The decimal mark, if this cell allows only one."""
        return next(iter(self.readings)) if len(self.readings) == 1 else None

    @property
    def ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1


def read_number(cell: Cell) -> Number:
    if isinstance(cell, Numeral):
        return Number(dict.fromkeys(".,", float(cell.value)) if math.isfinite(cell.value) else {})
    if not isinstance(cell, str):
        return Number({})
    # NFKC turns non-breaking spaces and full-width digits into plain ones, but also 10² into 102.
    if len(cell) > 60 or any(unicodedata.category(c) == "No" for c in cell):
        return Number({})
    text = unicodedata.normalize("NFKC", cell).lower().replace("’", "'").replace("−", "-")
    shape = _SHAPE.fullmatch(text)
    if shape is None:
        return Number({})
    negative = shape["sign"] in ("-", "(") or shape["inner"] or shape["end"]
    digits, readings = shape["digits"].strip(), {}
    for mark, pattern in _DIGITS.items():
        # Nobody groups the thousands in front of an exponent.
        if pattern.fullmatch(digits) and not (shape["exponent"] and ",."[mark == ","] in digits):
            plain = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
            power = int((shape["exponent"] or "e0")[1:]) - 2 * bool(shape["percent"])
            value = float(f"{plain}e{power}")
            if math.isfinite(value):
                readings[mark] = -value + 0.0 if negative else value
    return Number(readings, bool(shape["percent"]), shape["before"] or shape["after"])
