"""`vmi export`."""

import datetime as dt
import logging
from pathlib import Path

import click

from vmi_pipeline.commands.terminal import show_progress
from vmi_pipeline.errors import UsageError
from vmi_pipeline.papers.export import export_papers
from vmi_pipeline.report.writer import write_report
from vmi_pipeline.settings import Settings, load_settings
from vmi_pipeline.store.output import Output

log = logging.getLogger(__name__)


def export(root: Path, period: dt.date | None, inputs: Path | None, today: dt.date | None) -> None:
    show_progress()
    output = Output.existing(root)
    if inputs and not inputs.exists():
        raise UsageError(f"{inputs} does not exist.")
    inputs = inputs or output.noted_inputs()
    if inputs and inputs.exists():
        settings = load_settings(inputs)
    else:
        settings = Settings()
        log.warning("The order file has the default form. Give --input to use your settings.")
    today = today or settings.today()
    with output.locked():
        coming = [own for own in output.periods() if own >= today] or output.periods()[-1:]
        for own in [period] if period else coming:
            folder = export_papers(output, own, settings.export)
            write_report(output, own)
            click.echo(f"{own}  {folder / 'index.html'}")
