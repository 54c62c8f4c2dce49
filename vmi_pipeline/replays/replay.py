"""A whole replay, from the inputs to the comparison page. It writes only under OUT/replay."""

import datetime as dt
import json
from dataclasses import replace
from pathlib import Path

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.forecast.sales import step_of
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.replays.comparison import compare
from vmi_pipeline.replays.foresight import Foresight, OwnForesight
from vmi_pipeline.replays.living import live_through
from vmi_pipeline.replays.policies import ByRule, Optimized, Policy
from vmi_pipeline.report.replay import write_replay
from vmi_pipeline.steps.forecasting import forecaster_of, validated_with_demand
from vmi_pipeline.store import files
from vmi_pipeline.store.migrations import migrate
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.replays import service_policy

_NEEDS_ACTUAL = "A replay needs the table actual_demand: period, retailer, product and quantity."
# The rule's forecast covers so many periods beyond its interval.
_RULE_AHEAD = 14


def validate_for_replay(read: Inputs) -> Inputs:
    """A replay begins at `start`. With no demand, it forecasts on the eve of its first period."""
    days = (
        read.rows.get("actual_demand", INPUTS["actual_demand"].empty())["period"]
        .drop_nulls()
        .sort()
    )
    # A `start` after all actual demand is the nightly runs', and the replay is of the time before.
    start = read.settings.start
    start = start if start and (days >= start).any() else dt.date.min
    read = replace(read, settings=read.settings.model_copy(update={"start": start}))
    if read.needs_forecast and "actual_demand" in read.rows:
        if days.is_empty() and not read.problems.errors:
            raise UsageError(_NEEDS_ACTUAL)
        read = (
            replace(read, today=days.filter(days >= start)[0] - dt.timedelta(1))
            if len(days)
            else read
        )
    return validated_with_demand(read, {})


def run_replay(read: Inputs, root: Path) -> tuple[Tables, Path]:
    """The comparison's tables, and its page."""
    tables, settings = read.accepted(), read.settings
    periods = _periods(tables, read)
    foresight = Foresight(tables, settings)
    if read.forecast:
        ahead = max(settings.horizon or 0, (settings.replay.interval or 0) + _RULE_AHEAD)
        foresight = OwnForesight(tables, settings, forecaster_of(read), ahead, periods[0])
    policies: dict[str, Policy] = {"optimized": Optimized(foresight.fresh(tables), settings)}
    for level in sorted(set(settings.replay.service_levels)):
        policies[service_policy(level)] = Optimized(
            foresight.fresh(_at_service_level(tables, level)), settings
        )
    output = Output(root)
    output.check_format()
    # One lock for all the policies, and none on the live plans.
    with output.replay("rule").locked():
        policies = {"rule": ByRule(foresight.fresh(tables), settings, periods), **policies}
        outputs = [output.replay(name) for name in policies]
        for own, policy in zip(outputs, policies.values(), strict=True):
            own.check_format()
            own.work.mkdir(parents=True, exist_ok=True)
            migrate(own)
            live_through(periods, policy, settings, own)
        comparison, folder = (
            compare(outputs, tables, periods, foresight.learns),
            outputs[0].root.parent,
        )
        for name, rows in comparison.items():
            files.replace_parquet(rows, folder / f"{name}.parquet")
        rule = json.loads(
            outputs[0].plan(periods[0], "plan_summary")["plan_summary"]["settings"].item()
        )
        priced = tables["products"]["shortfall_cost"].null_count() == 0
        return comparison, write_replay(folder, comparison, rule, priced)


def _periods(tables: Tables, read: Inputs) -> list[dt.date]:
    if not read.settings.horizon:
        raise UsageError("A replay needs the stock model. Set horizon in settings.toml.")
    actual, forecast = (
        {day for day in tables[name]["period"].unique() if day >= (read.settings.start or day)}
        for name in ("actual_demand", "demand")
    )
    if not actual:
        raise UsageError(_NEEDS_ACTUAL)
    if read.forecast:
        step = step_of(read.sales.days_until(read.today))
        for day in sorted(own for own in actual if (own - min(forecast)).days % step):
            raise UsageError(f"actual_demand has {day}, which does not start a week of sales.")
        return sorted(actual)
    between = {day for day in forecast if min(actual) < day < max(actual)}
    for lacking, table, other in (
        (actual - forecast, "demand", "actual_demand"),
        (between - actual, "actual_demand", "demand"),
    ):
        if lacking:
            raise UsageError(
                f"{table} has no row for {min(lacking)}, which is a period of {other}. "
                "Add one with a quantity of 0 if nothing was wanted."
            )
    return sorted(actual)


def _at_service_level(tables: Tables, level: float) -> Tables:
    """With every safety stock derived from this one level."""
    products = tables["products"]
    return tables | {
        "products": products.with_columns(service_level=pl.lit(level)),
        **{
            name: tables[name].with_columns(safety_stock=pl.lit(None, pl.Int64))
            for name in ("warehouse_products", "retailer_products")
        },
    }
