"""Publishing or withdrawing a period, all or nothing, and repairing an interrupted run."""

import datetime as dt
import logging
from pathlib import Path

from vmi_pipeline.errors import VmiError
from vmi_pipeline.model.inputs.period import PeriodInputs
from vmi_pipeline.store import files
from vmi_pipeline.store.damage import damaged_databases
from vmi_pipeline.store.database import sync_database
from vmi_pipeline.store.manifests import write_folder
from vmi_pipeline.store.migrations import migrate
from vmi_pipeline.store.output import DECISION_LOCK, Output, revision_of
from vmi_pipeline.store.restoring import restore
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.validation.outputs import malformed

log = logging.getLogger(__name__)
# The reminder that a period's reports and papers have yet to follow its withdrawal.
WITHDRAWN = "withdrawn"
_STAMP = "%Y%m%dT%H%M%S"
_PLANS_FOR_ONE_EXPIRED = 4


def publish(output: Output, inputs: PeriodInputs, plan: Tables) -> None:
    """The caller holds the lock."""
    publish_parquet(output, inputs, plan)
    sync_database(output)


def publish_parquet(output: Output, inputs: PeriodInputs, plan: Tables) -> None:
    require_well_formed(plan, f"The plan for {inputs.period}")
    with output.locked(DECISION_LOCK):
        write_period(output, inputs, plan)


def require_well_formed(tables: Tables, what: str) -> None:
    if faults := malformed(tables):
        listed = "".join(f"\n  {fault}" for fault in faults)
        raise VmiError(f"{what} is malformed, and was not published:{listed}")


def write_period(output: Output, inputs: PeriodInputs, plan: Tables) -> None:
    for name, digest in inputs.digests.items():
        if not files.is_whole_parquet(path := output.kept_input(name, digest)):
            files.replace_parquet(inputs[name], path)
    live = output.folder(inputs.period)
    staged = output.work / "swap" / live.name
    tables = {name: plan.get(name, table.empty()) for name, table in output.tables.items()}
    write_folder(tables, staged, revision_of(tables))
    if not live.exists():
        files.move(staged, live)
        return
    # This note says which of the two is the outgoing plan, whenever the run may die.
    files.write_text(staged.with_suffix(".outgoing"), _plan_id(output, live))
    if not files.exchange(staged, live):
        files.move(live, staged.with_suffix(".old"))
        files.move(staged, live)
    _clear_swap(output)


def withdraw(output: Output, period: dt.date) -> None:
    """Move a published period to the history. The caller holds the lock."""
    files.write_text(output.reminder(WITHDRAWN, period), "")
    _archive(output, output.folder(period), str(period))


def repair(output: Output, keep_days: int | None = None) -> None:
    """Finish or undo what a killed run left, restore what is lost, and delete what has expired.

    The caller holds the lock.
    """
    with output.locked(DECISION_LOCK):
        remove_leftovers(output)
        _clear_swap(output)
    restore(output)
    migrate(output)
    if keep_days is not None:
        _expire(output, keep_days)
    if output.database in damaged_databases(output):
        log.warning("%s. It is built again.", files.fault_of(output.database))
    if output.periods() or output.database.exists():
        sync_database(output)


def remove_leftovers(output: Output) -> None:
    # Scenarios draft under .work/scenario_drafts without this lock.
    work = [own for own in output.work.glob("*/") if own.name != "scenario_drafts"]
    folders = [
        output.root,
        output.work,
        *work,
        output.reports,
        output.reports / "papers",
        output.forecasts,
    ]
    folders += [output.book, output.book / "facts", output.root / "audit"]
    folders += [*output.parquet.glob("*/"), *output.root.glob("audit/*/")]
    for folder in (*folders, *output.kept_inputs.glob("*/")):
        for leftover in list(folder.glob(files.LEFTOVERS)):
            files.remove(leftover)


def _plan_id(output: Output, folder: Path) -> str:
    return str(output.read(folder, "plan_summary")["plan_summary"]["plan_id"].item())


def _clear_swap(output: Output) -> None:
    """Put back or archive an outgoing plan. One that never got in is dropped."""
    swap = output.work / "swap"
    for note in sorted(swap.glob("*.outgoing")):
        live = output.parquet / note.stem
        for folder in (note.with_suffix(".old"), note.with_suffix("")):
            if not folder.exists() or _plan_id(output, folder) != note.read_text():
                continue
            if not live.exists():
                files.move(folder, live)
            elif _plan_id(output, live) != note.read_text():
                _archive(output, folder, note.stem.removeprefix("period="))
        note.unlink()
    files.remove(swap)


def _archive(output: Output, folder: Path, period: str) -> None:
    now = dt.datetime.now(dt.UTC).strftime(_STAMP)
    files.move(folder, output.replaced / f"{period}_{now}_{_plan_id(output, folder)}")


def _had_papers(output: Output, folder: Path) -> bool:
    """Where it is not recorded which of a period's plans had papers, any may have."""
    day, _, plan_id = folder.name.split("_")
    period = dt.date.fromisoformat(day)
    if not files.is_whole_parquet(output.export_history(period)):
        return output.last_export(period).exists()
    exported = files.read_parquet(output.export_history(period))["plan_id"]
    return exported.has_nulls() or plan_id in exported


def _expire(output: Output, keep_days: int) -> None:
    oldest = f"{dt.datetime.now(dt.UTC) - dt.timedelta(keep_days):{_STAMP}}"
    bin_ = output.work / "expired"
    for folder in output.replaced_plans():
        if folder.name.split("_")[1] <= oldest and not _had_papers(output, folder):
            files.move(folder, bin_ / folder.name)
    if not bin_.exists():
        return
    # Reading what every plan uses takes long in an old folder, so expired plans wait in the bin.
    if len(list(bin_.iterdir())) <= len(output.periods()) // _PLANS_FOR_ONE_EXPIRED:
        return
    folders = [*map(output.folder, output.periods()), *output.replaced_plans()]
    try:
        listed = [output.read(folder, "plan_inputs")["plan_inputs"] for folder in folders]
    except files.Damaged:
        # A replaced plan that is damaged may need any of them.
        return
    needed = {
        output.kept_input(*row)
        for frame in listed
        for row in frame.select("input_table", "digest").rows()
    }
    for path in set(output.kept_inputs.glob("*/*.parquet")) - needed:
        path.unlink()
    files.remove(bin_)
