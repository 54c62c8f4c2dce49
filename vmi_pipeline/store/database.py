"""`plans.duckdb`: built aside from the Parquet files and swapped in, so nobody waits for it."""

import datetime as dt
import hashlib
import shutil

from vmi_pipeline.model.inputs.period import digest
from vmi_pipeline.store.connections import writing
from vmi_pipeline.store.extras import extra_versions, load_extras
from vmi_pipeline.store.loading import add_periods, remove_periods
from vmi_pipeline.store.output import Output, revisions
from vmi_pipeline.store.schema import schema_of
from vmi_pipeline.store.swapped import SwappedDatabase


def plans_database(output: Output) -> SwappedDatabase:
    return SwappedDatabase(output, output.database, "database", schema_of(output.is_scenario))


def sync_database(output: Output) -> None:
    """Bring the database up to date with the Parquet files. The caller holds the lock."""
    wanted, database = revisions(output, output.periods()), plans_database(output)
    design = hashlib.sha256(database.schema.encode()).hexdigest()

    def present() -> dict[str, str] | None:
        """The revisions in the live file, if it can be built upon."""
        note = database.note()
        return note["revisions"] if note.get("design") == design else None

    others = {"labels": digest(output.labels()), "extras": (extras := extra_versions(output))}
    before = database.note()
    if present() == wanted and all(before.get(name) == own for name, own in others.items()):
        return
    note = {"design": design, "revisions": wanted, **others}
    with database.replacing(note) as partial:
        if present() is not None:
            shutil.copyfile(output.database, partial)
        # An analyst may have written to it during the copy.
        had = present() if partial.exists() else None
        if had is None:
            partial.unlink(missing_ok=True)
        with writing(partial) as db:
            if had is None:
                db.execute(database.schema)
            remove_periods(db, output, _changed(had or {}, wanted))
            add_periods(db, output, _changed(wanted, had or {}))
            load_extras(db, output, {} if had is None else before.get("extras", {}), extras)


def _changed(revisions: dict[str, str], others: dict[str, str]) -> list[dt.date]:
    return [dt.date.fromisoformat(day) for day, own in revisions.items() if own != others.get(day)]
