"""`vmi export`."""

import datetime as dt
import logging
from pathlib import Path

import click

from vmi_pipeline.commands.terminal import show_progress
from vmi_pipeline.errors import UsageError
from vmi_pipeline.settings import Settings, load_settings
from vmi_pipeline.store.damage import damaged_databases, damaged_inputs
from vmi_pipeline.store.files import fault_of
from vmi_pipeline.store.last_check import latest_day
from vmi_pipeline.store.output import Output
from vmi_pipeline.upkeep.derived import Derived
from vmi_pipeline.upkeep.desk import Desk

log = logging.getLogger(__name__)


def export(root: Path, period: dt.date | None, inputs: Path | None, today: dt.date | None) -> None:
    desk = desk_for(root, inputs, today)
    output = desk.output
    with desk.opened():
        for path in (*damaged_inputs(output), *damaged_databases(output)):
            log.warning("%s. `vmi run` restores it, or says what to do.", fault_of(path))
        derived = Derived(output, desk.settings, desk.today)
        wanted = [period] if period else derived.states.to_send() or output.periods()[-1:]
        for own in wanted:
            output.published_plan(own, "plan_summary")
            desk.require_current(own, "exported")
        for own in wanted:
            derived.name_damage(own)
            derived.refresh(own, with_papers=True)
            click.echo(f"{own}  {output.papers(own) / 'index.html'}")


def desk_for(root: Path, inputs: Path | None, today: dt.date | None) -> Desk:
    """With the inputs that are given, or else the last run's if they are still there."""
    show_progress()
    output = Output.existing(root)
    if inputs and not inputs.exists():
        raise UsageError(f"{inputs} does not exist.")
    if (inputs := inputs or output.noted_inputs()) and inputs.exists():
        settings = load_settings(inputs).as_of(today)
    else:
        inputs, settings = None, Settings()
        log.warning(
            "The inputs are not to be found, so the plans are not checked against them, and the "
            "order file has the default form. Give --input."
        )
    return Desk(output, inputs, settings, today or latest_day(output, settings.today()))
