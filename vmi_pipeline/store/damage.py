"""Finding the files of the record that are lost or damaged. This writes nothing."""

import contextlib
import datetime as dt
from collections.abc import Iterator
from pathlib import Path

import duckdb

from vmi_pipeline.store import files
from vmi_pipeline.store.connections import reading
from vmi_pipeline.store.database import plans_database
from vmi_pipeline.store.landing import inputs_database
from vmi_pipeline.store.manifests import MANIFEST, damaged_files, manifest_of
from vmi_pipeline.store.output import Output

# The latest periods are hashed on every run. An older file is hashed whenever it is read.
_HASHED_PERIODS = 31


def damaged_plans(output: Output) -> dict[dt.date, list[Path]]:
    periods = output.periods()
    found = {
        period: damaged_files(output.folder(period), output.tables, hashing=at < _HASHED_PERIODS)
        for at, period in enumerate(reversed(periods))
    }
    return {period: found[period] for period in periods if found[period]}


def damaged_manifests(output: Output) -> list[Path]:
    """A folder that is yet to be migrated may have none at all."""
    folders = [output.folder(period) for period in output.periods()]
    lacking = [folder / MANIFEST for folder in folders if not manifest_of(folder)]
    return lacking if output.is_migrated or len(lacking) < len(folders) else []


def damaged_inputs(output: Output) -> dict[Path, tuple[dt.date, str]]:
    """Each with the last period that was planned from it, and its name in that plan."""
    used = {
        path: (period, entry)
        for period in output.periods()
        for path, entry in _inputs_of(output, output.folder(period))
    }
    return {path: use for path, use in used.items() if not files.is_whole_parquet(path)}


def _inputs_of(output: Output, folder: Path) -> Iterator[tuple[Path, str]]:
    with contextlib.suppress(files.Damaged):
        listed = output.read(folder, "plan_inputs")["plan_inputs"]
        for entry, digest in listed.select("input_table", "digest").rows():
            yield output.kept_input(entry, digest), entry


def is_damaged(output: Output, path: Path, table: str) -> bool:
    """Of a file that exists only once the table of `plans.duckdb` that it fills has rows."""
    if path.exists():
        return not files.is_whole_parquet(path)
    with contextlib.suppress(duckdb.Error), reading(output.database) as db:
        return db.sql(f"select count(*) from {table}").fetchall() != [(0,)]
    return False


def damaged_history(output: Output) -> list[Path]:
    """The files of replaced plans, and the inputs that only those used."""
    folders = output.replaced_plans()
    found = [path for own in folders for path in damaged_files(own, output.tables, hashing=False)]
    manifests = (own / MANIFEST for own in folders if not manifest_of(own))
    found += [path for path in manifests if path.exists()]
    inputs = {path for own in folders for path, _ in _inputs_of(output, own)}
    lost = {path for path in inputs if not files.is_whole_parquet(path)}
    return found + sorted(lost - damaged_inputs(output).keys() if lost else ())


def damaged_databases(output: Output) -> list[Path]:
    """An analyst's own tables only make one longer."""
    noted = (
        (own.path, own.last_note().get("file"))
        for own in (plans_database(output), inputs_database(output))
    )
    return [
        path
        for path, signature in noted
        if signature and (not path.exists() or path.stat().st_size < signature[0])
        if path != output.database or output.periods()
    ]
