"""A folder's entries, and what their names say."""

import re
from pathlib import Path

_LITTER = re.compile(
    r"(?i)(\.(?!\.$)|~\$|_(started|committed)_).*|(eh)?thumbs\.db|desktop\.ini|icon\r|__macosx|@eadir"
    r"|\$recycle\.bin|lost\+found|_success|_temporary|_(common_)?metadata|.*:zone\.identifier"
)
BOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".duckdb", ".ddb", ".db")
# A file with one of these endings, and a table's name, is surely meant as that table.
SURE = (*BOOKS, ".csv", ".tsv", ".txt", ".parquet", ".gz", ".zip", ".xlsb", ".numbers", ".json")
# One with these is, unless a surer one is there too.
LIKELY = (
    "",
    ".dat",
    ".tab",
    ".psv",
    ".asc",
    ".pq",
    ".parq",
    ".snappy",
    ".bz2",
    ".xz",
    ".zst",
    ".htm",
    ".html",
    ".xml",
)
UNFINISHED = (
    ".bak",
    ".old",
    ".orig",
    ".tmp",
    ".temp",
    ".part",
    ".partial",
    ".filepart",
    ".crdownload",
)
NO_TABLES = (
    ".md",
    ".pdf",
    ".png",
    ".jpg",
    ".log",
    ".sql",
    ".py",
    ".sh",
    ".md5",
    ".sha256",
    ".crc",
    ".done",
    ".ok",
)


def is_litter(name: str) -> bool:
    """Whether an operating system, a spreadsheet or a data platform left it there."""
    return bool(_LITTER.fullmatch(name))


def listed(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not is_litter(path.name))


def stem_of(name: str) -> str:
    """Without its endings: demand for demand.csv.gz."""
    path = Path(name)
    while path.suffix and path.suffix.lower() in (*SURE, *LIKELY):
        path = Path(path.stem)
    return path.name
