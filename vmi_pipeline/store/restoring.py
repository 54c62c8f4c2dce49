"""Restoring lost or damaged files from `plans.duckdb`, where its copy is sure to be right."""

import contextlib
import datetime as dt
import logging
from pathlib import Path

import duckdb
import polars as pl

from vmi_pipeline.errors import VmiError
from vmi_pipeline.model.common.verify import verified_costs
from vmi_pipeline.model.inputs.period import WINDOW, digest, table_of
from vmi_pipeline.store import damage, files
from vmi_pipeline.store.connections import reading
from vmi_pipeline.store.database import plans_database
from vmi_pipeline.store.files import fault_of
from vmi_pipeline.store.manifests import (
    in_present_columns,
    manifest_of,
    write_manifest,
)
from vmi_pipeline.store.output import Output, revision_of
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import PLANNED_FROM
from vmi_pipeline.tables.models import declarations_of

log = logging.getLogger(__name__)


def restore(output: Output) -> None:
    """Raises if a published plan stays damaged. The caller holds the lock."""
    lost = []
    for period, paths in damage.damaged_plans(output).items():
        faults = list(map(fault_of, paths))
        if _restore_plan(output, period, paths):
            for fault in faults:
                log.warning("%s. It is restored from %s.", fault, output.database.name)
        else:
            lost += faults
    if lost:
        raise VmiError(
            "\n".join(f"{fault}, and plans.duckdb has no sound copy." for fault in lost)
            + "\nRestore its period's folder from a back-up. With no back-up, move that folder out "
            f"of {output.parquet} and run again: a period that is in demand is then planned anew."
        )
    for path in damage.damaged_manifests(output):
        log.warning("%s. It is written again.", fault_of(path))
        write_manifest(path.parent, revision_of(output.read(path.parent)))
    for path, (period, entry) in damage.damaged_inputs(output).items():
        if (rows := _stored_input(output, period, entry, path.stem)) is not None:
            log.warning("%s. It is restored from %s.", fault_of(path), output.database.name)
            files.replace_parquet(rows, path)
    if damage.is_damaged(output, output.label_file, "labels"):
        _restore_labels(output)
    if damage.is_damaged(output, output.decision_file, "decisions"):
        _restore_decisions(output)
    for path in damage.damaged_history(output):
        advice = (
            "Only a replaced plan needs it. Restore it from a back-up, or let that plan expire."
        )
        log.warning("%s. %s", fault_of(path), advice)


def _stored(output: Output, query: str, *parameters: object) -> pl.DataFrame | None:
    with contextlib.suppress(duckdb.Error), reading(output.database) as db:
        return db.sql(query, params=parameters).pl()
    return None


def _restore_plan(output: Output, period: dt.date, paths: list[Path]) -> bool:
    folder, copy = output.folder(period), {}
    for name, table in output.tables.items():
        rows = _stored(output, f"from {name} where period = ?", period)
        if rows is not None:
            copy[name] = in_present_columns(table, rows)
    if not {"plan_summary", *(path.stem for path in paths)} <= copy.keys():
        return False
    if copy["plan_summary"].height != 1:
        return False
    if manifest := manifest_of(folder):
        is_untouched = bool(plans_database(output).note())
        is_sound = (is_untouched and revision_of(copy) == manifest.revision) or all(
            manifest.matches(path.name, files.encoded(copy[path.stem])) for path in paths
        )
    else:
        is_sound = _completes_the_folder(output, period, copy, {path.stem for path in paths})
    if is_sound:
        for path in paths:
            files.replace_parquet(copy[path.stem], path)
        write_manifest(folder, manifest.revision if manifest else revision_of(copy))
    return is_sound


def _completes_the_folder(output: Output, period: dt.date, copy: Tables, lost: set[str]) -> bool:
    """With no hashes to go by, the other tables must agree, and the plan must pass verification.

    An earlier release may have loaded the lost file into the database as an empty table.
    """
    try:
        intact = output.plan(period, *(copy.keys() - lost))
        verified_costs(output.inputs_of(copy).own_tables, copy)
    except (VmiError, KeyError):
        return False
    return all(rows.equals(copy[name]) for name, rows in intact.items())


def _stored_input(output: Output, period: dt.date, entry: str, wanted: str) -> pl.DataFrame | None:
    """A kept input is named by the hash of its rows, which proves a copy."""
    name, plan = table_of(entry), output.plan(period, "plan_summary", "stock_projection")
    rows = None
    if name == WINDOW:
        rows = plan["stock_projection"].select(period=pl.col("date").unique().sort())
    elif name in PLANNED_FROM:
        table = declarations_of(plan).inputs[name]
        columns = ", ".join(f'"{column.name}"' for column in table.planned_columns)
        query = f"select {columns} from stored.{name}_versions where digest = ?"
        rows = _stored(output, query, wanted)
    return rows if rows is not None and digest(rows) == wanted else None


def _restore_labels(output: Output) -> None:
    fault, rows = fault_of(output.label_file), _stored(output, "from labels")
    if rows is None:
        log.warning("%s. Names are taken from the inputs again.", fault)
        files.remove(output.label_file)
    else:
        log.warning("%s. It is restored from %s.", fault, output.database.name)
        files.replace_parquet(rows, output.label_file)


def _restore_decisions(output: Output) -> None:
    fault, rows = fault_of(output.decision_file), _stored(output, "from decisions")
    if rows is None or rows.is_empty():
        raise VmiError(
            f"{fault}, and {output.database.name} has no copy. Restore it from a back-up. "
            "If you delete it instead, no period is approved and no edit is kept."
        )
    log.warning("%s. It is restored from %s.", fault, output.database.name)
    files.replace_parquet(rows, output.decision_file)
