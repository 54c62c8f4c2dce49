"""Folders that list their own files and hashes, so that a part is never read as the whole."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

import polars as pl

from vmi_pipeline.store import files
from vmi_pipeline.store.files import Damaged
from vmi_pipeline.tables.columns import Table, Tables

# Readers of Parquet folders pass over a name that starts with an underscore.
MANIFEST = "_manifest.json"
# Earlier releases wrote no manifest. The first wrote these tables, and the one that gave
# plan_summary a revision wrote the later ones too.
_FIRST_TABLES = (
    *("plan_summary", "order_plan", "backorder_plan", "fleet_plan", "production_plan"),
    *("closing_stock", "cost_breakdown", "shortfall", "remedies", "plan_inputs"),
    *("comparison", "lane_changes"),
)
_LATER_TABLES = (
    *("stock_plan", "waste", "safety_stock_plan", "in_transit", "planned_orders"),
    *("stock_projection", "order_history", "input_changes"),
)


@dataclass(frozen=True)
class Manifest:
    revision: str  # names the plan that the files are of
    sizes: dict[str, int]  # by path within the folder
    sha256: dict[str, str]

    def matches(self, name: str, data: bytes) -> bool:
        return hashlib.sha256(data).hexdigest() == self.sha256[name]


def manifest_of(folder: Path) -> Manifest | None:
    try:
        return Manifest(**json.loads((folder / MANIFEST).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return None


def write_manifest(folder: Path, revision: str = "", pattern: str = "*.parquet") -> None:
    manifest = Manifest(revision, {}, {})
    for path in sorted(path for path in folder.glob(pattern) if path.is_file()):
        name, data = path.relative_to(folder).as_posix(), path.read_bytes()
        manifest.sizes[name], manifest.sha256[name] = len(data), hashlib.sha256(data).hexdigest()
    files.write_text(folder / MANIFEST, json.dumps(asdict(manifest), indent=1))


def write_folder(tables: Tables, folder: Path, revision: str = "") -> None:
    with files.replacing(folder) as partial:
        partial.mkdir()
        for name, frame in tables.items():
            files.write_parquet(frame, partial / f"{name}.parquet")
        write_manifest(partial, revision)


def read_folder(folder: Path, tables: Iterable[Table]) -> Tables:
    """No rows for a table that is newer than the folder, or if there is no folder."""
    tables = list(tables)
    try:
        return _read_folder(folder, tables)
    except Damaged:
        # A run may have exchanged the folder under a reader that holds no lock.
        return _read_folder(folder, tables)


def _read_folder(folder: Path, tables: list[Table]) -> Tables:
    manifest, found = manifest_of(folder), {}
    for table in tables:
        path = folder / f"{table.name}.parquet"
        if path.name in manifest.sizes if manifest else _was_written(path):
            data = files.read_bytes(path)
            if manifest and not manifest.matches(path.name, data):
                raise Damaged(path)
            found[table.name] = in_present_columns(table, files.read_parquet(path, data))
        else:
            found[table.name] = table.empty()
    return found


def in_present_columns(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """With nulls for any column that is newer than the rows. A plan that old is at revision 1."""
    if rows.columns == [column.name for column in table.columns]:
        return rows
    if table.name == "plan_summary" and "revision" not in rows:
        rows = rows.with_columns(revision=pl.lit(1, pl.Int64))
    return pl.concat([table.empty(), rows], how="diagonal").select(table.schema.names())


def _was_written(path: Path) -> bool:
    """Whether a table's file belongs in a folder that has no manifest."""
    if path.exists() or not path.parent.exists():
        return path.exists()
    if path.stem not in _LATER_TABLES:
        return path.stem in _FIRST_TABLES
    try:
        return "revision" in files.read_parquet(path.with_stem("plan_summary"))
    except Damaged:
        return False


def damaged_files(folder: Path, tables: Iterable[str] = (), hashing: bool = True) -> list[Path]:
    """Without `hashing`, a file that has its size and is older than the manifest passes.

    `tables` are those to look for if there is no manifest.
    """
    if (manifest := manifest_of(folder)) is None:
        paths = (folder / f"{name}.parquet" for name in tables)
        return [path for path in paths if _was_written(path) and not files.is_whole_parquet(path)]
    listed_at, found = (folder / MANIFEST).stat().st_mtime_ns, []
    for name, size in manifest.sizes.items():
        path = folder / name
        status = path.stat() if path.exists() else None
        if status is None or status.st_size != size:
            found.append(path)
        elif hashing or status.st_mtime_ns > listed_at:
            found += [path] * (not manifest.matches(name, path.read_bytes()))
    return found


def is_whole(folder: Path) -> bool:
    return manifest_of(folder) is not None and not damaged_files(folder)
