"""An output folder: its layout, format version and lock, and reading what is published in it."""

import contextlib
import datetime as dt
import json
import logging
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from vmi_pipeline.errors import UsageError
from vmi_pipeline.model.inputs.period import DERIVED, WINDOW, PeriodInputs, table_of
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.store.files import Damaged, read_parquet, remove, write_text
from vmi_pipeline.store.manifests import in_present_columns, read_folder
from vmi_pipeline.tables.columns import Table, Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.labels import LABELS
from vmi_pipeline.tables.outputs import COMPARISONS, OUTPUTS
from vmi_pipeline.validation.feeds import SIZES, Sizes

log = logging.getLogger(__name__)
# docs/development.md says what each version adds.
FORMAT_VERSION = 5
# A run holds this lock throughout, and the one on the plans only while it writes.
RUN_LOCK = "run"
# Held for a moment, to add to the log or to swap a plan in. It is taken after any other lock.
DECISION_LOCK = "decisions"
_RECENT = 14
_DAY = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"
_CARRIED = (
    "plan_summary",
    "closing_stock",
    "backorder_plan",
    "stock_plan",
    "in_transit",
    "held_stock",
    "material_plan",
)


class Output:
    """Parquet is the record. The database and the reports are made from it, and can be again."""

    def __init__(self, root: Path, is_scenario: bool = False) -> None:
        self.root = root = root.absolute()
        self.is_scenario = is_scenario
        self.tables = OUTPUTS | COMPARISONS if is_scenario else OUTPUTS
        self.parquet, self.database, self.reports = (
            root / "parquet",
            root / "plans.duckdb",
            root / "reports",
        )
        self.kept_inputs, self.replaced = root / "audit" / "inputs", root / "audit" / "replaced"
        self.set_aside, self.work = root / "set_aside", root / ".work"
        self.stamp, self.input_database = root / "format.json", root / "inputs.duckdb"
        self.label_file = root / "labels.parquet"
        self.forecasts, self.kept_forecast = root / "forecast", self.work / "forecast"
        self.book, self.actual_demand_file = root / "book", root / "actual_demand.parquet"
        self.dagster_home = root / ".dagster"
        self.what_ifs = self.work / "what_ifs"
        self.decision_file = root / "audit" / "decisions.parquet"

    @classmethod
    def apart_from(cls, root: Path, inputs: Path) -> "Output":
        if root.resolve() == inputs.resolve():
            raise UsageError("The output needs a folder of its own, apart from the inputs.")
        return cls(root)

    @classmethod
    def existing(cls, root: Path) -> "Output":
        output = cls(root, is_scenario=root.absolute().parent.name == "scenarios")
        output.check_format()
        if not output.periods():
            raise UsageError(f"No plan is published in {root}. `vmi run` makes one.")
        return output

    def scenario(self, name: str) -> "Output":
        return Output(self.root / "scenarios" / name, is_scenario=True)

    def replay(self, policy: str) -> "Output":
        return Output(self.root / "replay" / policy)

    def format_version(self) -> int:
        if not self.stamp.exists():
            return 1
        try:
            return int(json.loads(self.stamp.read_text())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise UsageError(
                f"{self.stamp} is damaged. Restore it from a back-up. If no later release "
                "has written to this folder, delete it instead, and a run writes it again."
            ) from None

    @property
    def is_migrated(self) -> bool:
        return self.format_version() == FORMAT_VERSION

    def check_format(self) -> None:
        if self.root.exists() and not self.root.is_dir():
            raise UsageError(f"{self.root} is a file. The output must be a folder.")
        version = self.format_version()
        if version > FORMAT_VERSION:
            raise UsageError(
                f"{self.root} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade vmi-pipeline."
            )

    @contextlib.contextmanager
    def locked(self, name: str = "plans") -> Iterator[None]:
        """The system frees the lock of a process that dies. A thread may nest it."""
        self.check_format()
        self.work.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.work.resolve() / f"{name}.lock", is_singleton=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            if name != DECISION_LOCK:
                log.info("Waiting for another run on %s to finish.", self.root)
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def is_running(self) -> bool:
        lock = FileLock(self.work / f"{RUN_LOCK}.lock", timeout=0)
        with contextlib.suppress(Timeout), lock:
            return False
        return True

    def remove_unused(self) -> None:
        """What a first run has set up, so that bad input leaves no trace in a new folder."""
        made = self.input_database, self.label_file, self.actual_demand_file, self.stamp
        for path in (*made, self.dagster_home, self.work):
            remove(path)
        with contextlib.suppress(OSError):
            self.root.rmdir()

    def note_inputs(self, inputs: Path) -> None:
        write_text(self.work / "input_path", json.dumps(str(inputs.absolute())))

    def noted_inputs(self) -> Path | None:
        """Those of the last run."""
        note = self.base.work / "input_path"
        return Path(json.loads(note.read_text())) if note.exists() else None

    @property
    def base(self) -> "Output":
        """The output that a scenario belongs to."""
        return Output(self.root.parent.parent) if self.is_scenario else self

    def command_to_replan(self, period: dt.date, seconds: float) -> str:
        words = ["vmi", "scenario" if self.is_scenario else "run"]
        words += ["--input", str(self.noted_inputs() or "IN"), "--output", str(self.base.root)]
        words += ["--period", str(period), "--time-limit", f"{seconds:g}"]
        return shlex.join(words + ["--", self.root.name] * self.is_scenario)

    def labels(self) -> pl.DataFrame:
        if not self.label_file.exists():
            return LABELS.empty()
        return in_present_columns(LABELS, read_parquet(self.label_file))

    def report_note(self, period: dt.date) -> Path:
        """Says which plans the period's report was written from."""
        return self.work / "reported" / str(period)

    def papers(self, period: dt.date) -> Path:
        return self.reports / "papers" / str(period)

    def last_export(self, period: dt.date) -> Path:
        """The lines of the period's papers as they were last written."""
        return self.root / "audit" / "exported" / f"{period}.parquet"

    def export_history(self, period: dt.date) -> Path:
        """Each plan that the period's papers were written from, with its orders' revisions."""
        return self.last_export(period).with_suffix(".plans.parquet")

    def cancellations(self, period: dt.date) -> Path:
        """The papers that cancel a withdrawn period's orders."""
        return self.root / "audit" / "cancellations" / str(period)

    def reminder(self, topic: str, period: dt.date) -> Path:
        """Stands for work that is still to do, so that a kill does not lose that work."""
        return self.work / topic / str(period)

    def reminders(self, topic: str) -> list[dt.date]:
        return [
            dt.date.fromisoformat(own.name) for own in sorted(self.work.glob(f"{topic}/{_DAY}"))
        ]

    def replaced_plans(self, period: dt.date | None = None) -> list[Path]:
        """Folders named period_when-replaced_plan-id, oldest first."""
        return sorted(self.replaced.glob(f"{period or _DAY}_*_*"))

    def kept_plans(self, period: dt.date) -> dict[str, Path]:
        """By `plan_id`, the folders of the period's replaced plans, and last its published one."""
        kept = {folder.name.split("_")[2]: folder for folder in self.replaced_plans(period)}
        for plan_id in self.plan(period, "plan_summary")["plan_summary"]["plan_id"]:
            kept[plan_id] = self.folder(period)
        return kept

    def scenario_names(self) -> list[str]:
        return sorted(path.parent.name for path in self.root.glob("scenarios/*/parquet"))

    def folder(self, period: dt.date) -> Path:
        return self.parquet / f"period={period}"

    def periods(self) -> list[dt.date]:
        folders = self.parquet.glob(f"period={_DAY}")
        return sorted(
            dt.date.fromisoformat(folder.name.removeprefix("period=")) for folder in folders
        )

    def before(self, period: dt.date) -> dt.date | None:
        return max((earlier for earlier in self.periods() if earlier < period), default=None)

    def plan(self, period: dt.date, *names: str) -> Tables:
        return self.read(self.folder(period), *names)

    def summary(self, period: dt.date) -> dict[str, Any]:
        """The row of `plan_summary`."""
        return self.plan(period, "plan_summary")["plan_summary"].row(0, named=True)

    def published_plan(self, period: dt.date, *names: str) -> Tables:
        if not self.folder(period).exists():
            raise UsageError(f"No plan for {period} is published in {self.root}.")
        return self.plan(period, *names)

    def read(self, folder: Path, *names: str) -> Tables:
        return read_folder(folder, (self.tables[name] for name in names or self.tables))

    def history(self, name: str) -> pl.DataFrame:
        """One table, over every published period."""
        return pl.concat(
            [
                self.tables[name].empty(),
                *(self.plan(period, name)[name] for period in self.periods()),
            ]
        )

    def recent_sizes(self) -> Sizes:
        """The demand of the latest published periods, of those whose inputs are still kept."""
        sizes = {}
        for period in self.periods()[-_RECENT:]:
            with contextlib.suppress(Damaged):
                demand = self.input_of(self.plan(period, "plan_inputs"), "demand")
                sizes[period] = demand.select(**SIZES).row(0, named=True)
        return sizes

    def position_after(self, period: dt.date | None) -> Position:
        return Position.after(self.plan(period, *_CARRIED)) if period else Position()

    def kept_input(self, table: str, digest: str) -> Path:
        return self.kept_inputs / table_of(table) / f"{digest}.parquet"

    def input_of(self, plan: Tables, name: str) -> pl.DataFrame:
        digest = plan["plan_inputs"].filter(input_table=name)["digest"].item()
        return read_parquet(self.kept_input(name, digest))

    def inputs_of(self, plan: Tables, lost_as_absent: bool = False) -> PeriodInputs:
        """The exact inputs that a plan was made from."""
        digests = dict(plan["plan_inputs"].select("input_table", "digest").rows())
        tables = dict.fromkeys(digests, pl.DataFrame())
        for name, digest in digests.items():
            try:
                tables[name] = read_parquet(self.kept_input(name, digest))
            except Damaged:
                if lost_as_absent:
                    continue
                raise
            if WINDOW in digests and table_of(name) in INPUTS:
                tables[name] = _with_later_columns(INPUTS[table_of(name)], tables[name])
            elif table_of(name) == DERIVED:
                tables[name] = _with_later_columns(OUTPUTS["safety_stock_plan"], tables[name])
        return PeriodInputs(plan["plan_inputs"]["period"][0], tables, digests)


def _with_later_columns(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """A stock plan's kept input, with nulls for the columns that are newer than it."""
    lacking = [own for own in table.planned_columns if own.name not in rows]
    return rows.with_columns(pl.lit(None, own.dtype).alias(own.name) for own in lacking)


def revision_of(plan: Tables) -> str:
    """A word that changes whenever a period's published tables do."""
    base = plan["comparison"]["base_plan_id"].head(1) if "comparison" in plan else ()
    summary = plan["plan_summary"]
    return " ".join([summary["plan_id"][0], summary["diagnosis"][0], *base])


def revisions(output: Output, periods: list[dt.date]) -> dict[str, str]:
    names = ["plan_summary", *output.tables.keys() & {"comparison"}]
    return {str(period): revision_of(output.plan(period, *names)) for period in periods}
