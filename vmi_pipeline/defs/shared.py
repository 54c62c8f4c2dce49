"""What all the definitions share: the partitions, the pipeline resource, and table metadata."""

import contextlib
import datetime as dt
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn, cast

import dagster as dg

from vmi_pipeline.defs.runs import alive, end_dead_runs, prune_runs, tags_for
from vmi_pipeline.errors import UsageError
from vmi_pipeline.planning.pipeline import Pipeline, Replanning, Request
from vmi_pipeline.problems import WARNING
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import repair
from vmi_pipeline.tables.columns import Table
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.models import PAPER
from vmi_pipeline.upkeep.status import noting_warnings

PERIODS = dg.DynamicPartitionsDefinition(name="periods")
REPLAN_JOB = "replan_period"
_IN_THE_UI = Replanning(f"Launch the job {REPLAN_JOB} for {{period}}", "Launch the job nightly")


@contextlib.contextmanager
def showing_problems() -> Iterator[None]:
    """Dagster shows a failure's description first, and any other error under a stack trace."""
    try:
        yield
    except UsageError as error:
        metadata = {"problems": as_block([str(error)])}
        raise dg.Failure(str(error), metadata, allow_retries=False) from error


def folders() -> dict[str, str]:
    """Set by `vmi ui`. The defaults serve `dagster dev` in a clone."""
    given = {
        "inputs": os.environ.get("VMI_INPUT", "data"),
        "output": os.environ.get("VMI_OUTPUT", "out"),
    }
    return {name: str(Path(path).absolute()) for name, path in given.items()}


def job_tags() -> dict[str, str]:
    return tags_for(Output(Path(folders()["output"])))


def run_options() -> dict[str, dg.Field]:
    optional = {
        "time_limit": (float, "Seconds for each period."),
        "work_limit": (float, "In place of the time limit, for a stock plan that repeats."),
        "seed": (int, "For the stock model's search."),
        "gap": (float, "Stop at this proved gap."),
        "period": (str, "Plan only this period, such as 2026-01-31, even if it is frozen."),
        "today": (str, "The date up to which published periods are frozen."),
    }
    return {
        **{name: dg.Field(str, default_value=path) for name, path in folders().items()},
        **{
            name: dg.Field(kind, is_required=False, description=text)
            for name, (kind, text) in optional.items()
        },
        "force": dg.Field(
            bool, default_value=False, description="Replan even if unchanged or frozen."
        ),
    }


def request_of(config: dict[str, Any]) -> Request:
    dates = {name: _date(name, config[name]) for name in ("period", "today") if name in config}
    paths = {name: Path(config[name]) for name in ("inputs", "output")}
    typed: dict[Any, Any] = config | dates | paths
    return Request(**typed)


def _date(name: str, text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise dg.Failure(f"{name}: {text!r} is not a date such as 2026-01-31.") from None


def config_of(request: Request) -> dict[str, Any]:
    given = {name: value for name, value in vars(request).items() if value is not None}
    given |= {name: given[name].absolute() for name in ("inputs", "output")}
    return {
        name: str(value) if isinstance(value, Path | dt.date) else value
        for name, value in given.items()
    }


class _Refusing:
    def __init__(self, failure: dg.Failure) -> None:
        self.failure = failure

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(name) if name.startswith("_") else self.failure


def pipeline_resource(given: Pipeline | None = None) -> dg.ResourceDefinition:
    """A pipeline from the run's config, with its output locked and repaired for the whole run.

    A command passes the one with which it has already read the inputs.
    """

    @dg.resource(config_schema=run_options())
    def pipeline(context: dg.InitResourceContext) -> Iterator[Pipeline]:
        assert context.instance and context.run
        config = dict(context.resource_config)
        if context.run.job_name == REPLAN_JOB:
            config["period"] = context.run.tags["dagster/partition"]
        try:
            own = given or Pipeline(request_of(config), _IN_THE_UI)
        except dg.Failure as failure:
            # Raised here, it would lie under two stack traces. The first step raises it instead.
            yield cast(Pipeline, _Refusing(failure))
            return
        with alive(context.instance, own.output, context.run.run_id), own.output.locked():
            end_dead_runs(context.instance, own.output, own.settings)
            prune_runs(context.instance, own.output, own.settings.keep_runs)
            with noting_warnings(own.output, afresh=context.run.job_name == "nightly") as warnings:
                repair(own.output, own.settings.keep_replaced_days)
                try:
                    yield own
                finally:
                    if read := own.known_inputs()[0]:
                        lines, _ = read.problems.where(severity=WARNING).lines()
                        warnings += [line.removeprefix(f"{WARNING}: ") for line in lines]

    return pipeline


def table_spec(table: Table, group: str, **more: Any) -> dg.AssetSpec:
    columns = [
        dg.TableColumn(column.name, column.sql_type, column.meaning) for column in table.columns
    ]
    return dg.AssetSpec(
        table.name,
        description=f"A row is: {table.grain[0].lower()}{table.grain[1:]}",
        group_name=group,
        kinds={"duckdb"},
        metadata={"dagster/column_schema": dg.TableSchema(columns)},
        skippable=table.name not in INPUTS | PAPER.outputs,
        **more,
    )


def as_block(lines: list[str]) -> dg.MetadataValue:
    """Users' text stays text: an indented block is never read as Markdown."""
    return dg.MetadataValue.md(
        "\n".join(f"    {line}" for text in lines for line in text.splitlines())
    )


def log_check(context: dg.OpExecutionContext, result: dg.AssetCheckResult) -> None:
    """For a check that is not one of the step's own outputs."""
    assert result.asset_key and result.check_name
    event: Any = dg.AssetCheckEvaluation(
        result.asset_key,
        result.check_name,
        result.passed,
        result.metadata,
        severity=result.severity,
    )
    context.log_event(event)
