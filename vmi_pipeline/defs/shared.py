"""What all the definitions share: the partitions, the pipeline resource, and table metadata."""

import datetime as dt
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg

from vmi_pipeline.defs.runs import alive, end_dead_runs, prune_runs
from vmi_pipeline.planning.pipeline import Pipeline, Request
from vmi_pipeline.store.publish import repair
from vmi_pipeline.tables.columns import Table
from vmi_pipeline.tables.inputs import INPUTS

PERIODS = dg.DynamicPartitionsDefinition(name="periods")


def folders() -> dict[str, str]:
    """Set by `vmi ui`. The defaults serve `dagster dev` in a clone."""
    given = {
        "inputs": os.environ.get("VMI_INPUT", "data"),
        "output": os.environ.get("VMI_OUTPUT", "out"),
    }
    return {name: str(Path(path).absolute()) for name, path in given.items()}


def run_options() -> dict[str, dg.Field]:
    optional = {
        "time_limit": (float, "Seconds for each period."),
        "gap": (float, "Stop at this proved gap."),
        "period": (str, "Plan only this period, even if it is frozen."),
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
    dates = {
        name: dt.date.fromisoformat(config[name]) for name in ("period", "today") if name in config
    }
    paths = {name: Path(config[name]) for name in ("inputs", "output")}
    typed: dict[Any, Any] = config | dates | paths
    return Request(**typed)


def config_of(request: Request) -> dict[str, Any]:
    given = {name: value for name, value in vars(request).items() if value is not None}
    given |= {name: given[name].absolute() for name in ("inputs", "output")}
    return {
        name: str(value) if isinstance(value, Path | dt.date) else value
        for name, value in given.items()
    }


def pipeline_resource(given: Pipeline | None = None) -> dg.ResourceDefinition:
    """A pipeline from the run's config, with its output locked and repaired for the whole run.

    A command passes the one with which it has already read the inputs.
    """

    @dg.resource(config_schema=run_options())
    def pipeline(context: dg.InitResourceContext) -> Iterator[Pipeline]:
        own = given or Pipeline(request_of(context.resource_config))
        assert context.instance and context.run
        with alive(own.output, context.run.run_id), own.output.locked():
            end_dead_runs(context.instance, own.output, own.settings)
            prune_runs(context.instance, own.output, own.settings.keep_runs)
            repair(own.output, own.settings.keep_replaced_days)
            yield own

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
        skippable=table.needs_horizon and table.name not in INPUTS,
        **more,
    )


def as_block(lines: list[str]) -> dg.MetadataValue:
    """Users' text stays text: an indented block is never read as Markdown."""
    return dg.MetadataValue.md(
        "\n".join(f"    {line}" for text in lines for line in text.splitlines())
    )
