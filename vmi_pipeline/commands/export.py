"""`vmi export`."""

import contextlib
import datetime as dt
import logging
from pathlib import Path

import click

from vmi_pipeline.commands.terminal import show_progress
from vmi_pipeline.errors import UsageError
from vmi_pipeline.model.common.period import Timeline
from vmi_pipeline.planning.reading import read_timeline
from vmi_pipeline.planning.states import current_inputs, departed, state_of
from vmi_pipeline.settings import Settings, load_settings
from vmi_pipeline.store.damage import damaged_databases, damaged_inputs
from vmi_pipeline.store.files import fault_of
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import repair
from vmi_pipeline.upkeep.derived import Derived

log = logging.getLogger(__name__)


def export(root: Path, period: dt.date | None, inputs: Path | None, today: dt.date | None) -> None:
    show_progress()
    output = Output.existing(root)
    if inputs and not inputs.exists():
        raise UsageError(f"{inputs} does not exist.")
    inputs, timeline = inputs or output.noted_inputs(), None
    if inputs and inputs.exists():
        settings = load_settings(inputs)
        # Papers come from the published plans, whatever has become of the inputs.
        with contextlib.suppress(UsageError):
            timeline = (
                None
                if output.is_scenario
                else read_timeline(inputs, settings, output, today or settings.today())
            )
    else:
        settings = Settings()
        log.warning("The order file has the default form. Give --input to use your settings.")
    today = today or settings.today()
    with output.locked():
        repair(output)
        for path in (*damaged_inputs(output), *damaged_databases(output)):
            log.warning("%s. `vmi run` restores it, or says what to do.", fault_of(path))
        coming = [own for own in output.periods() if own >= today] or output.periods()[-1:]
        wanted = _sendable([period] if period else coming, timeline, output, today)
        derived = Derived(output, settings, today)
        for own in sorted({*wanted, *derived.begin()}):
            derived.refresh(own, with_papers=own in wanted)
            if own in wanted:
                click.echo(f"{own}  {output.papers(own) / 'index.html'}")
        derived.finish()


def _sendable(
    periods: list[dt.date], timeline: Timeline | None, output: Output, today: dt.date
) -> list[dt.date]:
    """Without those that the next run will withdraw. It warns of those that it would replan."""
    if timeline is None:
        return periods
    gone = departed(timeline, output, today)
    for period in periods:
        if period in gone:
            text = f"{period} is no longer in demand, so it gets no papers. `vmi run` withdraws it."
            if periods == [period]:
                raise UsageError(text)
            log.warning("%s", text)
        elif period in timeline.periods and period > today:
            state = state_of(current_inputs(timeline, output, period), output, today)
            if state.stale:
                log.warning(
                    "%s is stale (%s changed). Run `vmi run` before you send its papers.",
                    period,
                    ", ".join(state.changed),
                )
    return [period for period in periods if period not in gone]
