"""Changing files so that a kill or a power cut leaves either the old or the new."""

import contextlib
import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from vmi_pipeline.tables.columns import Table, Tables

_CURRENT_FOLDER, _EXCHANGE = -100, 2  # AT_FDCWD; RENAME_EXCHANGE on Linux and RENAME_SWAP on macOS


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
    """A path to write to, which takes the place of `target` once it is complete."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.partial")
    remove(partial)
    try:
        yield partial
        flush(partial)
        move(partial, target)
    finally:
        remove(partial)


def write_text(target: Path, text: str) -> None:
    with replacing(target) as partial:
        partial.write_text(text, encoding="utf-8")


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_parquet(frame: pl.DataFrame, path: Path) -> None:
    # Through a handle, so that no library takes a path's characters for a pattern or an address.
    with path.open("wb") as file:
        frame.write_parquet(file)
    flush(path)


def read_parquet(path: Path) -> pl.DataFrame:
    # A run looks at every period's summary many times, and a year has hundreds.
    decode = _decoded_once if path.name == "plan_summary.parquet" else _decoded
    return decode(path.read_bytes())


def _decoded(data: bytes) -> pl.DataFrame:
    # Most files are tiny, and PyArrow opens one in a fraction of the time that Polars takes.
    return pl.DataFrame(pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False))


_decoded_once = lru_cache(4096)(_decoded)


def write_folder(tables: Tables, folder: Path) -> None:
    remove(folder)
    with replacing(folder) as partial:
        partial.mkdir()
        for name, frame in tables.items():
            write_parquet(frame, partial / f"{name}.parquet")


def read_table(folder: Path, table: Table) -> pl.DataFrame:
    """With nulls for any column, and no rows for any table, that is newer than the folder."""
    path = folder / f"{table.name}.parquet"
    found = read_parquet(path) if path.exists() else table.empty()
    if found.columns == [column.name for column in table.columns]:
        return found
    return pl.concat([table.empty(), found], how="diagonal").select(table.schema.names())
