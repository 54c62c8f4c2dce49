"""Changing a few lines of a published plan, with every other order of its period as it is."""

from dataclasses import replace
from typing import Any

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.model.inputs.period import APPROVED, PeriodInputs, digest
from vmi_pipeline.planning.anchors import Keeping
from vmi_pipeline.planning.interface import Options
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.planning.records import recorded
from vmi_pipeline.settings import Settings
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import LINE

# The orders are given, so the search has only their vehicles and the later periods to find.
_MOST_SECONDS = 4
# What was proved with the orders given says nothing of other orders.
_UNPROVED = ("gap", "logistics_gap", "lower_bound", "horizon_bound", "shortfall_bound")
_RECORDS = ("forecast", "opening_position", "held_stock")


def amended(
    planned: PeriodInputs, plan: Tables, lines: pl.DataFrame, firm: pl.DataFrame, settings: Settings
) -> tuple[PeriodInputs, Tables]:
    """The plan with these lines, and its inputs, in which those that are `firm` are so.

    Raises, with the reasons, if that would break a rule.
    """
    columns, period = [*LINE, "quantity"], planned.period

    def swapped(rows: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
        return pl.concat(own.select(columns) for own in (rows.join(lines, LINE, "anti"), new)).sort(
            LINE
        )

    orders = swapped(plan["order_plan"], lines).filter(pl.col("quantity") > 0)
    inputs = _with(planned, {"firm_orders": swapped(planned["firm_orders"], firm)})
    inputs = replace(inputs, records={name: plan[name] for name in _RECORDS})
    # A row with no line marks the period as settled, even if it has no orders.
    settled = pl.concat([orders, orders.clear(1)]).with_columns(sent=period)
    approved = pl.concat([planned.entry(APPROVED), settled], how="diagonal")
    given = _with(inputs, {"firm_orders": orders, APPROVED: approved})
    limit = {
        "work_limit" if settings.work_limit else "time_limit": min(
            settings.search_limit, _MOST_SECONDS
        )
    }
    quick = settings.with_options(impossible_firm_orders="reduce", diagnosis_seconds=0, **limit)
    options = Options(keeping=Keeping(settings.replan_tolerance), watch=lambda _: None)
    ((_, draft),) = planner_for(inputs.declared).draft(None, given, quick, plan, options)
    if cuts := draft["firm_order_cuts"].to_dicts():
        raise UsageError(" ".join(map(cut_in_words, cuts[:3])))
    summary, before = (own["plan_summary"].row(0, named=True) for own in (draft, plan))
    figures = (
        summary
        | dict.fromkeys(_UNPROVED)
        | {
            "status": "short" if summary["shortfall_units"] else "feasible",
            "input_fingerprint": inputs.fingerprint,
            "shortfall_is_least": not summary["shortfall_units"],
            **{name: before[name] for name in ("settings", "provisional", "note")},
        }
    )
    earlier = plan["firm_order_cuts"].join(lines, LINE, "anti")
    return inputs, recorded(inputs, draft | {"firm_order_cuts": earlier}, figures, settings)


def cut_in_words(row: dict[str, Any]) -> str:
    return (
        f"{row['agreed']:,} of {row['product']} from {row['supplier']} to {row['customer']} on "
        f"{row['period']} would be cut to {row['quantity']:,}: {row['reason']}"
    )


def _with(inputs: PeriodInputs, tables: Tables) -> PeriodInputs:
    digests = {name: digest(rows) for name, rows in tables.items()}
    return replace(inputs, tables=inputs.tables | tables, digests=inputs.digests | digests)
