"""The Python interface: tables in, tables out, with no Dagster."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from vmi_pipeline.errors import VmiError
from vmi_pipeline.ingest.reader import Inputs, read_files, read_frames
from vmi_pipeline.model.common.period import Timeline
from vmi_pipeline.model.common.position import Position
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.problems import InputError
from vmi_pipeline.settings import Settings, load_settings
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.validation import inputs as validation

__all__ = ["InputError", "VmiError", "plan", "read_inputs", "replay", "validate"]
Source = str | os.PathLike[str] | Mapping[str, Any]


def _read(inputs: Source, **options: Any) -> tuple[Inputs, Settings]:
    if isinstance(inputs, Mapping):
        settings = Settings().with_options(**options)
        return validation.validate(read_frames(inputs, settings), {}), settings
    settings = load_settings(Path(inputs)).with_options(**options)
    return validation.validate(read_files(Path(inputs), settings), {}), settings


def validate(
    inputs: Source, *, horizon: int | None = None, calendar: str | None = None
) -> pl.DataFrame:
    """Every error, warning and note about the inputs, one to a row."""
    return _read(inputs, horizon=horizon, calendar=calendar)[0].problems.frame


def read_inputs(
    inputs: Source, *, horizon: int | None = None, calendar: str | None = None
) -> dict[str, pl.DataFrame]:
    """The validated input tables, typed. Raises `InputError` if they have errors."""
    return _read(inputs, horizon=horizon, calendar=calendar)[0].accepted()


def plan(
    inputs: Source,
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    shortage: str | None = None,
    cores: int | None = None,
    horizon: int | None = None,
    calendar: str | None = None,
    impossible_firm_orders: str | None = None,
    work_limit: float | None = None,
    seed: int | None = None,
) -> dict[str, pl.DataFrame]:
    """Plan every period in order, and return the verified output tables.

    `inputs` is a folder, a workbook, a DuckDB file, or a mapping of table names to data frames.
    An option that is None comes from `settings.toml`, or else has its default.
    """
    read, settings = _read(
        inputs,
        time_limit=time_limit,
        gap=gap,
        shortage=shortage,
        cores=cores,
        horizon=horizon,
        calendar=calendar,
        impossible_firm_orders=impossible_firm_orders,
        work_limit=work_limit,
        seed=seed,
    )
    timeline, plans = Timeline(read.accepted(), settings.horizon), list[Tables]()
    planner = planner_for(settings.declared)
    while len(plans) < len(timeline.periods):
        last = plans[-1] if plans else None
        first = timeline.inputs(
            timeline.periods[len(plans)], Position.after(last) if last else Position()
        )
        start = last if planner.looks_ahead else None
        for opening, draft in planner.draft(timeline, first, settings, start):
            plans.append(planner.explain(opening, planner.verify(opening, draft), settings))
    return {
        name: pl.concat(tables[name] for tables in plans).select(table.schema.names())
        for name, table in settings.declared.outputs.items()
    }


def replay(
    inputs: Source,
    output: str | os.PathLike[str],
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    cores: int | None = None,
    horizon: int | None = None,
    service_levels: Sequence[float] | None = None,
) -> dict[str, pl.DataFrame]:
    """Do what `vmi replay` does, under `output`/replay, and return the comparison's tables."""
    from vmi_pipeline.replays.replay import run_replay

    read, settings = _read(inputs, time_limit=time_limit, gap=gap, cores=cores, horizon=horizon)
    return run_replay(read.accepted(), settings.with_service_levels(service_levels), Path(output))[
        0
    ]
