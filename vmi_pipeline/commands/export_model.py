"""`vmi export-model`."""

import datetime as dt
from pathlib import Path

import click

from vmi_pipeline.errors import UsageError
from vmi_pipeline.planning.whole_program import write_model
from vmi_pipeline.store.files import replace_parquet
from vmi_pipeline.store.output import Output


def export_model(root: Path, period: dt.date, file: Path) -> None:
    if file.suffix.lower() not in (".mps", ".lp"):
        raise UsageError(f"{file.name} must end in .mps or .lp.")
    if file.is_dir():
        raise UsageError(f"{file} is a folder.")
    output = Output.existing(root)
    plan = output.published_plan(period)
    start = plan["plan_summary"].row(0, named=True).get("horizon_start") or period
    if start != period:
        raise UsageError(f"{period} was planned in the window that opens on {start}. Export that.")
    orders = write_model(output.inputs_of(plan), plan, file)
    replace_parquet(orders, key := file.with_suffix(".orders.parquet"))
    click.echo(f"The model is in {file}, and the published orders by column are in {key}.")
