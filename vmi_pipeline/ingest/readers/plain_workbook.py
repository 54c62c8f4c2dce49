"""A copy of an xlsx workbook with only its values, number formats, merges and hidden parts."""

import re
import zipfile
from pathlib import Path
from xml.sax.saxutils import quoteattr

from defusedxml import ElementTree

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
# The strict variant of the format differs in little but these names.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": _MAIN.encode(),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
_USUAL_NAMES = {
    name.lower(): name for name in ("[Content_Types].xml", "xl/sharedStrings.xml", "xl/styles.xml")
}
_DECORATION = re.compile(
    rb"<((?:\w+:)?(?:bookViews|definedNames|fileVersion|workbookProtection|sheetPr|sheetViews"
    rb"|sheetFormatPr|sheetProtection|autoFilter|conditionalFormatting|dataValidations|hyperlinks"
    rb"|printOptions|pageMargins|pageSetup|headerFooter|rowBreaks|colBreaks|extLst|rPr|phoneticPr))"
    rb"(?:\s[^>]*)?(?:/>|(?<!/)>.*?</\1>)",
    re.DOTALL,
)


def write_plain_copy(source: Path, target: Path) -> None:
    with zipfile.ZipFile(source) as original, zipfile.ZipFile(target, "w") as copy:
        for part in original.infolist():
            name = part.filename.replace("\\", "/").lstrip("/")
            name = _USUAL_NAMES.get(name.lower(), name)
            if name.startswith("docProps/") or not name.endswith((".xml", ".rels")):
                continue
            data = original.read(part)
            for strict, usual in _STRICT.items():
                data = data.replace(strict, usual)
            data = data.replace(b"/SharedStrings.xml", b"/sharedStrings.xml")
            copy.writestr(
                name,
                _number_formats(data) if name == "xl/styles.xml" else _DECORATION.sub(b"", data),
            )


def _number_formats(styles: bytes) -> str:
    root = ElementTree.fromstring(styles)
    formats = "".join(
        f'<numFmt numFmtId="{int(own.get("numFmtId"))}" '
        f"formatCode={quoteattr(own.get('formatCode', ''))}/>"
        for own in root.iterfind("{*}numFmts/{*}numFmt")
    )
    cells = "".join(
        f'<xf numFmtId="{int(own.get("numFmtId") or 0)}"/>'
        for own in root.iterfind("{*}cellXfs/{*}xf")
    )
    return (
        f'<styleSheet xmlns="{_MAIN}"><numFmts>{formats}</numFmts><fonts><font/></fonts>'
        "<fills><fill><patternFill/></fill></fills><borders><border/></borders>"
        f"<cellXfs>{cells}</cellXfs></styleSheet>"
    )
