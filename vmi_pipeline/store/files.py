"""Changing files so that a kill or a power cut leaves either the old or the new."""

import contextlib
import ctypes
import errno
import io
import os
import shutil
import sys
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from vmi_pipeline.errors import VmiError

# The names of what is being written or removed. Nothing reads these, and the next run deletes them.
LEFTOVERS = ".*.partial*"
_SMALL_FILE = 4096
_CURRENT_FOLDER, _EXCHANGE = -100, 2  # AT_FDCWD; RENAME_EXCHANGE on Linux and RENAME_SWAP on macOS


class Damaged(VmiError):
    """A file of the output folder is missing, or is not what was written."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{fault_of(path)}. `vmi run` restores it, or says what to do.")
        self.path = path

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return Damaged, (self.path,)


def fault_of(path: Path) -> str:
    return f"{path} is {'damaged' if path.exists() else 'missing'}"


def flush(path: Path) -> None:
    if sys.platform == "win32" and path.is_dir():
        return
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
    flush(target.parent)


def exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step. False where the system or the file system cannot."""
    if sys.platform not in ("linux", "darwin"):
        return False
    libc, first, second = ctypes.CDLL(None), os.fsencode(one), os.fsencode(other)
    if hasattr(libc, "renameat2"):
        done = libc.renameat2(_CURRENT_FOLDER, first, _CURRENT_FOLDER, second, _EXCHANGE) == 0
    else:
        done = hasattr(libc, "renamex_np") and libc.renamex_np(first, second, _EXCHANGE) == 0
    flush(other.parent)
    return bool(done)


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write a file or a folder to, which takes the place of `target` once it is whole."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = _partial(target)
    remove(partial)
    try:
        yield partial
        flush(partial)
        if not (target.is_dir() and exchange(partial, target)):
            if target.is_dir():
                remove(target)
            move(partial, target)
    except OSError as error:
        # A failed write names no file, and a failed copy names its source.
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            error.filename = str(target)
        raise
    finally:
        remove(partial)


def _partial(target: Path, ending: str = "") -> Path:
    return target.with_name(f".{target.name}.partial{ending}")


def write_text(target: Path, text: str) -> None:
    with replacing(target) as partial:
        partial.write_text(text, encoding="utf-8")


def remove(path: Path) -> None:
    """A folder first loses its name, so that a kill never leaves a part of it under that name."""
    if not path.is_dir():
        path.unlink(missing_ok=True)
    elif path.match(LEFTOVERS):
        shutil.rmtree(path)
    else:
        remove(doomed := _partial(path, "-removed"))
        move(path, doomed)
        shutil.rmtree(doomed)


def write_parquet(frame: pl.DataFrame, path: Path) -> None:
    # As bytes, so that no library takes a path's characters for a pattern or an address.
    path.write_bytes(encoded(frame))
    flush(path)


def replace_parquet(frame: pl.DataFrame, path: Path) -> None:
    with replacing(path) as partial:
        partial.write_bytes(encoded(frame))


def encoded(frame: pl.DataFrame) -> bytes:
    """In one chunk, so that the same rows give the same bytes."""
    frame.rechunk().write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise Damaged(path) from None


def read_parquet(path: Path, data: bytes | None = None) -> pl.DataFrame:
    """`data` is the file's content, if that has been read already."""
    data = read_bytes(path) if data is None else data
    # A run looks at every period's summary many times, and most other small tables are empty.
    is_small = path.name == "plan_summary.parquet" or len(data) < _SMALL_FILE
    try:
        return (_decoded_once if is_small else _decoded)(data)
    except pa.ArrowException:
        raise Damaged(path) from None


def _decoded(data: bytes) -> pl.DataFrame:
    # Most files are tiny, and PyArrow opens one in a fraction of the time that Polars takes.
    return pl.DataFrame(pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False))


_decoded_once = lru_cache(4096)(_decoded)


def ends_with(path: Path, ending: bytes) -> bool:
    """False for a file that is missing, or was cut short of the ending that its format has."""
    try:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - len(ending) - 2, 0))
            return file.read().rstrip().endswith(ending)
    except FileNotFoundError:
        return False


def is_whole_parquet(path: Path) -> bool:
    return ends_with(path, b"PAR1") and path.stat().st_size > len(b"PAR1")
