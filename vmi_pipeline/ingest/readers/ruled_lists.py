"""The lists that ERPs and SQL clients print, as delimited text with the same line numbers."""

import re

_BOX = str.maketrans(
    dict.fromkeys("│┃║", "|")
    | dict.fromkeys("─━═", "-")
    | dict.fromkeys("┌┬┐├┼┤└┴┘╔╦╗╠╬╣╚╩╝╞╪╡", "+")
)
_RULE = re.compile(r"[ \t\f|+:,;]*[-=]{3}[-= \t|+:,;]*|```\w*")
_ROW_COUNT = re.compile(
    r"(?i)\s*(\(\d+ rows?( affected)?\)|\d+ rows? (in set|selected)\b.*"
    r"|\|\s*\d+ rows\s+\d+ columns\s*\|)\s*"
)
_TYPES = re.compile(
    r"(\|\s*(varchar|date|u?int\d+|double|float|boolean|timestamp|decimal\(.*?\))\s*)+\|"
)
_LINE_END = re.compile(r"\r\n|\r|\n")
_RULED_WITHIN_LINES = 60


def without_rules(text: str) -> str:
    top = _LINE_END.split(text[:20_000].translate(_BOX))[:_RULED_WITHIN_LINES]
    ruled = [at for at, line in enumerate(top) if _RULE.fullmatch(line)]
    if not ruled:
        return text
    lines = _LINE_END.split(text.translate(_BOX))
    lines = [
        "" if any(own.fullmatch(line) for own in (_RULE, _ROW_COUNT, _TYPES)) else line
        for line in lines
    ]
    # Where only spaces part the columns, the gaps in the rule under the headings show where.
    for at in ruled:
        if (
            at
            and re.fullmatch(r" *-+( +-+)+ *", top[at])
            and not re.search(r"[|,;\t]", top[at - 1])
        ):
            starts = [0, *(dashes.start() for dashes in re.finditer("-+", top[at]))]
            del starts[1]
            lines[at - 1 :] = [_cut(line, starts) for line in lines[at - 1 :]]
            break
    return "\n".join(lines)


def _cut(line: str, starts: list[int]) -> str:
    """A line with a value across a gap stays whole, and is then refused as a row."""
    if not line or any(line[at - 1 : at].strip() for at in starts[1:]):
        return line
    return "\t".join(
        line[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)
    )
