"""The resource through which each of a night's assets hands its result to the next."""

import contextlib
import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field

import dagster as dg

from vmi_pipeline.decisions.states import Standing
from vmi_pipeline.defs.config import request_of, run_options
from vmi_pipeline.defs.metadata import showing_problems
from vmi_pipeline.defs.runs import alive, end_dead_runs, prune_runs
from vmi_pipeline.errors import VmiError
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.steps.run import Run
from vmi_pipeline.steps.status import Status
from vmi_pipeline.steps.turns import taking_turns

NIGHTLY = "nightly"


@dataclass
class Handover:
    """A result is None until its step has run. An asset that is launched alone reads the files."""

    run: Run | None = None
    refusal: VmiError | None = None  # why the run could not start
    tables: Inputs | None = None
    inputs: Inputs | None = None  # the tables, with the forecast as their demand
    standing: Standing | None = None
    withdrawn: list[dt.date] = field(default_factory=list)
    planned: list[dt.date] = field(default_factory=list)
    status: Status | None = None

    @contextlib.contextmanager
    def step(self) -> Iterator[Run]:
        with showing_problems():
            if self.refusal:
                raise self.refusal
            assert self.run
            yield self.run


def handover_resource(given: Handover | None = None) -> dg.ResourceDefinition:
    """It holds the run's turn on the output folder. A command gives one, to read its results."""

    @dg.resource(config_schema=run_options())
    def pipeline(context: dg.InitResourceContext) -> Iterator[Handover]:
        assert context.instance and context.run
        handover, instance = given or Handover(), context.instance
        with contextlib.ExitStack() as stack:
            try:
                run = handover.run = Run.of(request_of(dict(context.resource_config)))
                stack.enter_context(alive(instance, run.output, context.run.run_id))
                stack.enter_context(taking_turns(run, context.run.job_name == NIGHTLY))
                end_dead_runs(instance, run.output, run.settings)
                prune_runs(instance, run.output, run.settings.keep_runs)
            except VmiError as error:
                # Raised here, it would lie under two stack traces. The first step raises it.
                handover.refusal = error
            yield handover

    return pipeline
