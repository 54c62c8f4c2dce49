"""Publishing a period, all or nothing, and repairing what an interrupted run left behind."""

import datetime as dt
from pathlib import Path

from vmi_pipeline.errors import VmiError
from vmi_pipeline.model.period import PeriodInputs
from vmi_pipeline.store import files
from vmi_pipeline.store.database import sync_database
from vmi_pipeline.store.output import FORMAT_VERSION, Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.validation.outputs import malformed

_STAMP = "%Y%m%dT%H%M%S"
_PLANS_FOR_ONE_EXPIRED = 4


def publish(output: Output, inputs: PeriodInputs, plan: Tables) -> None:
    """The caller holds the lock."""
    publish_parquet(output, inputs, plan)
    sync_database(output)


def publish_parquet(output: Output, inputs: PeriodInputs, plan: Tables) -> None:
    require_well_formed(plan, f"The plan for {inputs.period}")
    write_period(output, inputs, plan)


def require_well_formed(tables: Tables, what: str) -> None:
    if faults := malformed(tables):
        listed = "".join(f"\n  {fault}" for fault in faults)
        raise VmiError(f"{what} is malformed, and was not published:{listed}")


def write_period(output: Output, inputs: PeriodInputs, plan: Tables) -> None:
    if inputs.keeps_stock:
        output.raise_format(FORMAT_VERSION)
    for name, digest in inputs.digests.items():
        if not (path := output.kept_input(name, digest)).exists():
            with files.replacing(path) as partial:
                files.write_parquet(inputs[name], partial)
    live = output.folder(inputs.period)
    staged = output.work / "swap" / live.name
    files.write_folder(
        {name: plan.get(name, table.empty()) for name, table in output.tables.items()}, staged
    )
    if not live.exists():
        files.move(staged, live)
        return
    # This note says which of the two is the outgoing plan, whenever the run may die.
    files.write_text(staged.with_suffix(".outgoing"), _plan_id(output, live))
    if not files.exchange(staged, live):
        files.move(live, staged.with_suffix(".old"))
        files.move(staged, live)
    _clear_swap(output)


def repair(output: Output, keep_days: int) -> None:
    _clear_swap(output)
    shallow = (output.root, output.reports, output.reports / "papers")
    leftovers = [path for own in shallow for path in own.glob(".*.partial*")]
    leftovers += [
        path for own in (output.work, output.kept_inputs) for path in own.rglob(".*.partial*")
    ]
    for leftover in leftovers:
        if "scenario_drafts" not in leftover.parts:
            files.remove(leftover)
    _expire(output, keep_days)
    if output.periods():
        sync_database(output)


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
                now = dt.datetime.now(dt.UTC).strftime(_STAMP)
                name = f"{note.stem.removeprefix('period=')}_{now}_{note.read_text()}"
                files.move(folder, output.replaced / name)
        note.unlink()
    files.remove(swap)


def replaced_plans(output: Output, period: dt.date | None = None) -> list[Path]:
    """Folders named period_when-replaced_plan-id, oldest first."""
    return sorted(output.replaced.glob(f"{period or '*'}_*_*"))


def _expire(output: Output, keep_days: int) -> None:
    oldest = f"{dt.datetime.now(dt.UTC) - dt.timedelta(keep_days):{_STAMP}}"
    bin_ = output.work / "expired"
    for folder in replaced_plans(output):
        if folder.name.split("_")[1] <= oldest:
            files.move(folder, bin_ / folder.name)
    if not bin_.exists():
        return
    # Reading what every plan uses takes long in an old folder, so expired plans wait in the bin.
    if len(list(bin_.iterdir())) <= len(output.periods()) // _PLANS_FOR_ONE_EXPIRED:
        return
    folders = [*map(output.folder, output.periods()), *replaced_plans(output)]
    listed = (output.read(folder, "plan_inputs")["plan_inputs"] for folder in folders)
    needed = {
        output.kept_input(*row)
        for frame in listed
        for row in frame.select("input_table", "digest").rows()
    }
    for path in set(output.kept_inputs.glob("*/*.parquet")) - needed:
        path.unlink()
    files.remove(bin_)
