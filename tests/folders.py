"""Planning into an output folder by the pipeline's own steps, without Dagster's start-up."""

import datetime as dt

import duckdb
import polars as pl

from vmi_pipeline.planning.pipeline import Pipeline, Request
from vmi_pipeline.scenarios.tasks import prepare
from vmi_pipeline.store.manifests import write_manifest
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import repair
from vmi_pipeline.tables.outputs import OUTPUTS


def plan_into(inputs, output, **options):
    pipeline = Pipeline(
        Request(inputs, output, **{"today": dt.date(2000, 1, 1), "gap": 0} | options)
    )
    pipeline.settings = pipeline.settings.with_options(cores=1)
    with pipeline.output.locked():
        repair(pipeline.output, pipeline.settings.keep_replaced_days)
        pipeline.prepare()
        for period in filter(pipeline.is_due, pipeline.selected(pipeline.timeline().periods)):
            pipeline.solve(period)
            pipeline.publish(period)
            pipeline.diagnose(period)
    return pipeline


def replan_into(inputs, output, **options):
    """With no gap given, which would cap the tolerance of a replan."""
    return plan_into(inputs, output, **{"gap": None} | options)


def alter_draft(output, table, change):
    """As a faulty solver would have written it."""
    path = next((output / ".work").rglob(f"{table}.parquet"))
    pl.read_parquet(path).with_columns(change).write_parquet(path)
    write_manifest(path.parent)


def plan_scenarios(inputs, output, today):
    """In this process."""
    tasks = list(prepare(Pipeline(Request(inputs, output, today=today)), []))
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
