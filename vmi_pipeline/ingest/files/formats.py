"""Telling what kind a file is by its content, and unpacking it within the limits of size."""

import bz2
import contextlib
import enum
import errno
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from vmi_pipeline.ingest import limits
from vmi_pipeline.ingest.files.listing import is_litter
from vmi_pipeline.problems import Refusal


class Format(enum.Enum):
    TEXT = "text"
    MARKUP = "an HTML or XML table"
    PARQUET = "Parquet"
    XLSX = "an Excel workbook"
    XLS = "an Excel 97 workbook"
    ODS = "an OpenDocument spreadsheet"
    DUCKDB = "a DuckDB database"
    COMPRESSED = "compressed"
    ZIP = "a zip archive"


_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda path: pa.input_stream(pa.OSFile(str(path)), "zstd"),
}
_OTHERS = {
    rb"SQLite format": "an SQLite database",
    rb"%PDF": "a PDF",
    rb"7z\xbc\xaf|Rar!": "an archive other than zip",
    rb"(?s).{257}ustar": "an archive other than zip",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}
_MARKUP = re.compile(rb"(?i)\W*<(\?xml|!doctype|html|table|meta|head|body|style|workbook|div)\b")
_SAVE = "Save it as .xlsx, .csv or .parquet."


def format_of(path: Path) -> Format:
    with path.open("rb") as file:
        head = file.read(512)
    if head[8:12] == b"DUCK" and b"\0" in head:
        return Format.DUCKDB
    if path.stat().st_size > limits.FILE_BYTES:
        raise Refusal(
            f"is larger than the limit of {limits.FILE_BYTES:,} bytes", "Leave out past periods."
        )
    if head.startswith(tuple(_COMPRESSIONS)):
        return Format.COMPRESSED
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _kind_of_zip(path)
    if head.startswith(b"PAR1"):
        return Format.PARQUET
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return Format.XLS
    for pattern, what in _OTHERS.items():
        if re.match(pattern, head):
            raise Refusal(f"is {what}, which is not a kind of file that can be read", _SAVE)
    return Format.MARKUP if _MARKUP.match(head.replace(b"\0", b"")) else Format.TEXT


def _kind_of_zip(path: Path) -> Format:
    with _unpacking(), zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    names = {part.filename.replace("\\", "/").lower() for part in parts}
    if "xl/workbook.bin" in names or any(name.endswith(".iwa") for name in names):
        raise Refusal("is a binary workbook, which is not a kind of file that can be read", _SAVE)
    if "[content_types].xml" in names or any(name.startswith("xl/") for name in names):
        _check_unpacked_size(parts)
        return Format.XLSX
    if {"mimetype", "content.xml"} <= names:
        _check_unpacked_size(parts)
        return Format.ODS
    return Format.ZIP


def _check_unpacked_size(parts: list[zipfile.ZipInfo]) -> None:
    streamed = re.compile(r"worksheets/|content\.xml")
    in_memory = sum(part.file_size for part in parts if not streamed.search(part.filename))
    overpacked = any(
        part.file_size > max(20_000_000, limits.PACKING_RATIO * part.compress_size)
        for part in parts
    )
    size = sum(part.file_size for part in parts)
    if overpacked or size > limits.FILE_BYTES or in_memory > limits.TEXT_BYTES:
        cause = f"unpacks to {size / 1e6:,.0f} MB, which is beyond the limit for a workbook"
        raise Refusal(cause, "Save its large tables as CSV or Parquet.")


@contextlib.contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
    ) as error:
        if isinstance(error, OSError) and error.strerror and error.errno != errno.EINVAL:
            raise
        cause = "is compressed, but cannot be unpacked: it is damaged, cut off or has a password"
        raise Refusal(cause, "Export it again.") from error


def unpack(path: Path, folder: Path) -> dict[str, Path]:
    """Its files, by their names in an archive; a compressed file's one has none."""
    found: dict[str, Path] = {}
    with _unpacking(), contextlib.ExitStack() as stack:
        with path.open("rb") as file:
            head = file.read(8)
        if opener := next(
            (own for mark, own in _COMPRESSIONS.items() if head.startswith(mark)), None
        ):
            _copy(opener(path), folder / "0", limits.FILE_BYTES)
            return {"": folder / "0"}
        archive, room = stack.enter_context(zipfile.ZipFile(path)), limits.FILE_BYTES
        for number, part in enumerate(archive.infolist()):
            if not part.is_dir() and not any(map(is_litter, PurePosixPath(part.filename).parts)):
                # A name in an archive is never used as a path.
                found[part.filename] = folder / str(number)
                room -= _copy(archive.open(part), found[part.filename], room)
    return found


def _copy(source: IO[bytes], target: Path, room: int) -> int:
    with source, target.open("wb") as file:
        while block := source.read(1 << 20):
            if file.write(block) and file.tell() > room:
                raise Refusal(
                    f"unpacks to more than {limits.FILE_BYTES:,} bytes", "Leave out past periods."
                )
        return file.tell()
