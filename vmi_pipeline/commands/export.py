"""`vmi export`."""

import datetime as dt
import logging
from pathlib import Path

import click

from vmi_pipeline.commands.terminal import show_progress
from vmi_pipeline.errors import UsageError
from vmi_pipeline.planning.reading import read_standing
from vmi_pipeline.planning.states import Standing
from vmi_pipeline.settings import Settings, load_settings
from vmi_pipeline.store.damage import damaged_databases, damaged_inputs
from vmi_pipeline.store.files import fault_of
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import repair
from vmi_pipeline.upkeep.derived import Derived
from vmi_pipeline.upkeep.status import show_staleness

log = logging.getLogger(__name__)


def export(root: Path, period: dt.date | None, inputs: Path | None, today: dt.date | None) -> None:
    show_progress()
    output = Output.existing(root)
    inputs, settings = settings_for(output, inputs)
    today = today or settings.today()
    standing = _standing(inputs, settings, output, today)
    with output.locked():
        repair(output)
        for path in (*damaged_inputs(output), *damaged_databases(output)):
            log.warning("%s. `vmi run` restores it, or says what to do.", fault_of(path))
        coming = [own for own in output.periods() if own >= today] or output.periods()[-1:]
        wanted = _sendable([period] if period else coming, standing)
        derived = Derived(output, settings, today)
        for own in sorted({*wanted, *derived.begin()}):
            derived.refresh(own, with_papers=own in wanted)
            if own in wanted:
                click.echo(f"{own}  {output.papers(own) / 'index.html'}")
        if standing:
            states = {
                own: standing.state(own) for own in coming if own in standing.timeline.periods
            }
            show_staleness(
                output,
                {
                    own: f"{own} is stale ({', '.join(state.changed)} changed)"
                    for own, state in states.items()
                    if state.stale
                },
            )
        derived.finish()


def settings_for(output: Output, inputs: Path | None) -> tuple[Path | None, Settings]:
    """The inputs that are given, or else the last run's if they are still there."""
    if inputs and not inputs.exists():
        raise UsageError(f"{inputs} does not exist.")
    if (inputs := inputs or output.noted_inputs()) and inputs.exists():
        return inputs, load_settings(inputs)
    log.warning("The order file has the default form. Give --input to use your settings.")
    return None, Settings()


def _standing(
    inputs: Path | None, settings: Settings, output: Output, today: dt.date
) -> Standing | None:
    """Papers come from the published plans, whatever has become of the inputs."""
    if inputs is None or output.is_scenario:
        return None
    try:
        return read_standing(inputs, settings, output, today)
    except UsageError:
        log.warning("The inputs have errors, so it is not known whether the plans are current.")
        return None


def warn_if_stale(
    inputs: Path | None, settings: Settings, output: Output, today: dt.date, period: dt.date
) -> None:
    if standing := _standing(inputs, settings, output, today):
        _warn_if_stale(standing, period)


def _warn_if_stale(standing: Standing, period: dt.date) -> None:
    if period in standing.timeline.periods and (state := standing.state(period)).stale:
        advice = (
            "It is frozen, so it stays as it is."
            if state.frozen
            else "Run `vmi run` before you send its papers."
        )
        log.warning("%s is stale (%s changed). %s", period, ", ".join(state.changed), advice)


def _sendable(periods: list[dt.date], standing: Standing | None) -> list[dt.date]:
    """Without those that the next run will withdraw. It warns of those that are stale."""
    gone = standing.departed() if standing else []
    for period in periods:
        if period in gone:
            text = f"{period} is no longer in demand, so it gets no papers. `vmi run` withdraws it."
            if periods == [period]:
                raise UsageError(text)
            log.warning("%s", text)
        elif standing:
            _warn_if_stale(standing, period)
    return [period for period in periods if period not in gone]
