"""The search survives its processes, and they do not survive it."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from benchmarks.make_network import dairy_network
from tests.networks import network_of
from vmi_pipeline import plan
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.solve.paper.solver import solve
from vmi_pipeline.solve.runtime.coordinator import SolveStatus, coordinate
from vmi_pipeline.solve.runtime.messages import CostBound, Hint, Job
from vmi_pipeline.solve.runtime.pool import shut_down


def solvers(process):
    return [
        child
        for child in process.children()
        if child.status() != "zombie" and "vmi_pipeline.solve.runtime.worker" in child.cmdline()
    ]


@pytest.mark.parametrize("harm", ["suspend", "kill"])
@pytest.mark.slow
def test_the_best_plan_outlives_a_solver_that_hangs_or_crashes(harm):
    shut_down()
    network, harmed = network_of(dairy_network("small", 1, 1)), []
    options = dict(gap=0, fair=True, cores=1)
    # A process that starts slowly would have no time left, and be idle when it is harmed.
    solve(network, started=time.monotonic(), time_limit=10, **options | dict(gap=0.5))

    def watch(status):
        if status.best and not harmed:
            harmed.extend(solvers(psutil.Process()))
            for process in harmed:
                getattr(process, harm)()

    found = solve(network, started=time.monotonic(), time_limit=5, watch=watch, **options)
    assert harmed and not any(process.is_running() for process in harmed)
    assert Totals(network, found.best.plan).valid
    assert bool(found.faults) == (harm == "kill")


@pytest.mark.slow
def test_no_solver_outlives_a_killed_run():
    script = (
        "import logging, sys, vmi_pipeline; from benchmarks.make_network import dairy_network;"
        "logging.basicConfig(stream=sys.stdout, level='INFO');"
        "vmi_pipeline.plan(dairy_network('small', 1, 1), gap=0, time_limit=600, cores=2)"
    )
    with subprocess.Popen([sys.executable, "-uc", script], stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        left = solvers(psutil.Process(run.pid))
        run.kill()
    assert len(left) == 2
    _, alive = psutil.wait_procs(left, timeout=5)
    assert all(process.status() == "zombie" for process in alive)


def test_there_is_a_plan_however_short_the_limit():
    summary = plan(dairy_network("medium", 1, 1), time_limit=0.001, cores=1)["plan_summary"]
    assert summary.select("status", "shortfall_units").row(0) == ("feasible", 0)


def repeat_the_hint(state):
    if state.job.role == 0:
        return state.suggest(Hint(42.0))
    while not state.hint and state.before(state.deadline):
        time.sleep(0.01)
    state.prove(CostBound(state.hint.values))


@pytest.mark.slow
def test_a_hint_reaches_the_other_solvers():
    now = time.monotonic()
    job = Job(None, now + 120, 0, False, False, 0, 2, None)
    assert coordinate(f"{__name__}:repeat_the_hint", job, SolveStatus(0, now)).lower_bound == 42


def report_standard_input(state):
    state.prove(CostBound(os.path.samestat(os.fstat(0), Path(os.devnull).stat())))


def test_no_thread_of_a_solver_reads_its_standard_input():
    """On Windows, a library that was imported meanwhile would wait for that thread."""
    now = time.monotonic()
    job = Job(None, now + 120, 0, False, False, 0, 1, None)
    assert coordinate(f"{__name__}:report_standard_input", job, SolveStatus(0, now)).lower_bound
