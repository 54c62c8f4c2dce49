"""What a planner's edits to a period's orders would cost, and which rules they break."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.reader import read_orders
from vmi_pipeline.model.inputs.period import PeriodInputs
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.problems import FILE, ROW, UNREAD, InputError, Problems
from vmi_pipeline.settings import Settings
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.terms import LANE, LINE
from vmi_pipeline.validation.edits import check_edits
from vmi_pipeline.validation.within_tables import check_table

_UNITS = pl.col("quantity")


@dataclass(frozen=True)
class Assessment:
    period: dt.date
    # The plan that the file came from. Only the lines that differ from it are edits.
    plan_id: str
    revision: int
    changes: pl.DataFrame  # rows of firm_orders with their origins, and `previous_quantity`
    problems: Problems  # an error cannot be planned around, and a warning can
    # These are the rise over the published plan's window, with its other orders as they are.
    cost: float
    shortfall: int
    waste: int


def assess(path: Path, output: Output, settings: Settings) -> Assessment:
    rows, named = _read(path, settings)
    periods = rows["period"].unique().sort().to_list()
    if len(periods) != 1:
        raise UsageError(f"{path.name} must have the orders of one period, and has {len(periods)}.")
    plan = output.published_plan(period := periods[0])
    base = _base_plan(rows, named, output, period)
    changes = _differing(rows.drop("revision"), base).with_columns(
        pl.col(FILE).fill_null(path.name)
    )
    return assess_changes(changes, plan, base, output)


def assess_changes(changes: pl.DataFrame, plan: Tables, base: Tables, output: Output) -> Assessment:
    """Of lines that a planner changed while looking at the plan `base`."""
    inputs, period = output.inputs_of(plan), plan["plan_summary"]["period"].item()
    published = plan["order_plan"].select(*LINE, previous_quantity="quantity")
    changes = (
        changes.join(published, LINE, "left")
        .with_columns(
            pl.col("previous_quantity").fill_null(0),
            pl.col(UNREAD).fill_null(""),
            period=pl.lit(period),
        )
        .sort(ROW, *LINE, nulls_last=True)
    )
    lines = pl.concat([plan["order_plan"].join(changes, LINE, "anti"), changes], how="diagonal")
    edited = plan | {"order_plan": lines.filter(_UNITS > 0).select("period", *LINE, "quantity")}
    edited["route_loads"] = _loads_after(changes, plan)
    planner = planner_for(inputs.declared)
    (old_cost, old), (cost, course) = planner.foresee(inputs, plan, edited)
    problems = check_edits(changes, edited, plan, _in_force(inputs), course)
    shortfall, waste = (
        int(_at_stores(course, name) - _at_stores(old, name)) for name in ("short", "waste")
    )
    plan_id, revision = base["plan_summary"].select("plan_id", "revision").row(0)
    return Assessment(
        period, plan_id, revision, changes, problems, cost - old_cost, shortfall, waste
    )


def _differing(rows: pl.DataFrame, base: Tables) -> pl.DataFrame:
    """The file's lines that are not as in that plan. One that it lacks has a quantity of 0."""
    lines = rows.join(
        base["order_plan"].select(*LINE, base="quantity"), LINE, "full", coalesce=True
    )
    lines = lines.with_columns(pl.col("quantity", "base").fill_null(0))
    return lines.filter(pl.col("base") != _UNITS).drop("base")


def _base_plan(rows: pl.DataFrame, named: str | None, output: Output, period: dt.date) -> Tables:
    """A workbook names its plan, and an order file its orders' revisions.

    Of the plans that a file could be from, it is from the one that it differs least from.
    """
    kept = output.kept_plans(period)
    if named and named not in kept:
        raise UsageError(
            f"The workbook is of the plan {named}, which {period} no longer has. "
            "Make the edits again in its present workbook."
        )
    plan_ids = [named] if named else list(kept)
    stated = rows.drop_nulls("revision").select(*LANE, "revision").unique()
    if stated.height and files.is_whole_parquet(output.export_history(period)):
        # A row that was copied to another lane has its old revision, so the best match counts.
        exported = files.read_parquet(output.export_history(period)).join(stated, stated.columns)
        matches = exported.filter(pl.col("plan_id").is_in(plan_ids))["plan_id"].mode()
        plan_ids = [own for own in plan_ids if own in matches] or plan_ids
    plans = (output.read(kept[own], "plan_summary", "order_plan") for own in reversed(plan_ids))
    return min(plans, key=lambda plan: _differing(rows, plan).height)


def _at_stores(course: pl.DataFrame, figure: str) -> float:
    return float(
        (course.filter(site_type="retailer") if figure == "short" else course)[figure].sum()
    )


def _read(path: Path, settings: Settings) -> tuple[pl.DataFrame, str | None]:
    problems = Problems()
    rows, plan_id = read_orders(path, settings, problems)
    if rows is not None:
        check_table(INPUTS["firm_orders"], rows.drop("revision"), problems)
    if rows is None or problems.errors:
        raise InputError(problems)
    return rows, plan_id


def _in_force(inputs: PeriodInputs) -> Tables:
    """With every column of both models."""
    return {
        name: pl.concat(
            [
                table.empty().select(own.name for own in table.planned_columns),
                *[inputs[name]] * (name in inputs.tables),
            ],
            how="diagonal",
        )
        if name in inputs.tables
        else table.empty().select(own.name for own in table.planned_columns)
        for name, table in INPUTS.items()
    }


def _loads_after(changes: pl.DataFrame, plan: Tables) -> pl.DataFrame:
    """A changed line goes whole on the store's first route."""
    stops = plan["route_stops"].join(plan["routes"].select("route", supplier="warehouse"), "route")
    stops = stops.select("period", "route", "stop", "supplier", customer="retailer")
    changed = changes.filter(echelon="outbound").select(
        "supplier", "customer", "product", "quantity"
    )
    loads = plan["route_loads"]
    kept = loads.join(stops, ["period", "route", "stop"]).join(changed, changed.columns[:3], "anti")
    first = stops.unique(["supplier", "customer"], keep="first")
    added = changed.filter(_UNITS > 0).join(first, ["supplier", "customer"])
    return pl.concat(own.select(loads.columns) for own in (kept, added))
