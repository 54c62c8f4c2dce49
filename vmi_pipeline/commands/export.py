"""`vmi export`."""

import datetime as dt
from pathlib import Path

import click

from vmi_pipeline.commands.terminal import show_progress
from vmi_pipeline.errors import UsageError
from vmi_pipeline.papers.export import export_papers
from vmi_pipeline.report.writer import write_report
from vmi_pipeline.settings import Settings, load_settings
from vmi_pipeline.store.output import Output


def export(root: Path, period: dt.date | None, inputs: Path | None, today: dt.date | None) -> None:
    show_progress()
    output = Output.existing(root)
    inputs = inputs or output.noted_inputs()
    if inputs and not inputs.exists():
        raise UsageError(f"{inputs} does not exist. Give --input, for the order file's settings.")
    settings = load_settings(inputs) if inputs else Settings()
    today = today or settings.today()
    with output.locked():
        coming = [own for own in output.periods() if own >= today] or output.periods()[-1:]
        for own in [period] if period else coming:
            folder = export_papers(output, own, settings.export)
            write_report(output, own)
            click.echo(f"{own}  {folder / 'index.html'}")
