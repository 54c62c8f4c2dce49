"""Planning into an output folder by the night's own steps, without Dagster and the reports."""

import datetime as dt
from dataclasses import dataclass

import duckdb

from vmi_pipeline.decisions.states import Standing
from vmi_pipeline.scenarios.tasks import prepare
from vmi_pipeline.steps.booking import keep_book
from vmi_pipeline.steps.inputs import forecast_demand, load_inputs
from vmi_pipeline.steps.planning import plan_periods, solve
from vmi_pipeline.steps.reading import read_standing
from vmi_pipeline.steps.remedies import find_remedies
from vmi_pipeline.steps.run import Request, Run
from vmi_pipeline.steps.turns import collected_warnings
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import repair
from vmi_pipeline.tables.outputs import OUTPUTS


@dataclass
class Planned:
    output: Output
    standing: Standing
    planned: list[dt.date]
    warnings: list[str]


def run_of(inputs, output, **options):
    defaults = {"today": dt.date(2000, 1, 1), "gap": 0, "cores": 1}
    return Run.of(Request(inputs, output, **defaults | options))


def plan_into(inputs, output, **options):
    run = run_of(inputs, output, **options)
    with run.output.locked(), collected_warnings() as warnings:
        repair(run.output, run.settings.keep_replaced_days)
        standing = keep_book(run, forecast_demand(run, load_inputs(run)))
        standing, planned = plan_periods(run, standing)
        find_remedies(run)
    return Planned(run.output, standing, planned, warnings)


def solved(inputs, output, period):
    """The standing, and the drafts of one solve. Nothing is published."""
    run = run_of(inputs, output)
    with run.output.locked():
        repair(run.output)
    standing = read_standing(inputs, run.settings, run.output, run.today)
    return standing, solve(run, standing, period, [])


def replan_into(inputs, output, **options):
    """With no gap given, which would cap the tolerance of a replan."""
    return plan_into(inputs, output, **{"gap": None} | options)


def plan_scenarios(inputs, output, today):
    """In this process."""
    tasks = list(prepare(Run.of(Request(inputs, output, today=today)), []))
    for task in tasks:
        task.draft()
        task.publish()
    return tasks


def query(output, sql):
    with duckdb.connect(str(output / "plans.duckdb"), read_only=True) as db:
        return db.execute(sql).fetchall()


def assert_database_matches_parquet(output):
    with duckdb.connect(str(output / "plans.duckdb"), read_only=True) as db:
        for name in OUTPUTS:
            assert (
                db.sql(f"from {name} order by all")
                .pl()
                .equals(
                    Output(output).history(name).sort(OUTPUTS[name].schema.names(), nulls_last=True)
                )
            ), name
