"""The table `plan_summary`."""

import json
from typing import Any

import polars as pl

from vmi_pipeline.tables.columns import Column, Kind, Rule, Table
from vmi_pipeline.tables.input_columns import PERIOD
from vmi_pipeline.tables.output_columns import date, number, or_null, text, whole, with_horizon

OPTIMAL_GAP = 1e-4
_RULES = (
    Rule(
        (pl.col("status") == "short") == (pl.col("shortfall_units") > 0),
        "status",
        "has a status that its shortfall contradicts",
    ),
    Rule(
        (pl.col("status") != "optimal") | (pl.col("gap").fill_null(1) <= OPTIMAL_GAP),
        "status",
        "is optimal without a proof",
    ),
)
SUMMARY = Table(
    "plan_summary",
    "One period's plan.",
    (PERIOD,),
    (
        text(
            "status",
            "short if there is shortfall, "
            "else optimal if the gap is at most 0.0001, else feasible.",
            "optimal",
            "feasible",
            "short",
        ),
        number("total_cost", "The cost of the plan, recomputed from its rows."),
        or_null(
            number(
                "lower_bound",
                "No plan with no more shortfall costs less. "
                "Null if none was proved, or with horizon.",
            )
        ),
        or_null(
            number(
                "gap",
                "(total_cost - lower_bound) / total_cost; with horizon, that of the window.",
                most=1,
            )
        ),
        whole("shortfall_units", "The demand that is lost."),
        number("solve_seconds", "The time taken to build and solve."),
        or_null(
            whole(
                "shortfall_bound",
                "No plan is short by less. "
                "The least shortfall is proved when this equals shortfall_units. "
                "Null with horizon.",
            )
        ),
        text("shortage", "The setting: fair or least_cost."),
        text(
            "diagnosis",
            "Of the remedies: not needed, pending, complete, "
            "partial (some shortfall is beyond any limit) or none found.",
        ),
        text("plan_id", "Names this plan among those that the period has had."),
        Column("planned_at", Kind.MOMENT, "When the plan was made."),
        text("input_fingerprint", "A hash of the inputs and opening position; see plan_inputs."),
        text("settings", "The options of the solve, as JSON."),
        text("product_version", "The version of vmi-pipeline that made the plan."),
        or_null(
            number(
                "logistics_gap",
                "(total_cost - lower_bound) / (ordering + transport): "
                "the gap without the purchasing that hides it.",
            )
        ),
        or_null(
            text(
                "sharing",
                "Under fair: whether the rows show even shares, and if not, why.",
            )
        ),
        with_horizon(date("horizon_start", "The first period of the window that was solved.")),
        with_horizon(date("horizon_end", "Its last period.")),
        with_horizon(number("horizon_cost", "The cost of the whole window.")),
        with_horizon(
            number(
                "horizon_bound",
                "No plan for the window with no more shortfall costs less. Its orders arrive "
                "within the window, unless they go with a firm order.",
            )
        ),
        with_horizon(whole("horizon_shortfall", "The units short over the whole window.")),
        with_horizon(
            Column(
                "shortfall_is_least",
                Kind.FLAG,
                "The window's shortfall of products with no shortfall_cost is proved least.",
            )
        ),
        with_horizon(
            Column(
                "provisional",
                Kind.FLAG,
                "It is from the tail of a window, and is planned again before it is sent.",
            )
        ),
        or_null(
            whole(
                "revision", "1 for the period's first plan, and one more for each replan.", least=1
            )
        ),
        or_null(
            number(
                "steadiness_cost",
                "What the plan, or its window, costs beyond the cheapest that was found, "
                "to keep earlier orders and familiar routes. Null if it had none to keep.",
            )
        ),
        or_null(
            text("note", "That sales were late, or what was dropped from the opening position.")
        ),
        with_horizon(number("expected_short", "The sum of outlook's. Null if demand is certain.")),
        with_horizon(number("expected_waste", "Likewise.")),
    ),
    rules=_RULES,
)


def limit_of(summary: dict[str, Any]) -> float:
    """The work or the seconds that a plan's search was given."""
    options = json.loads(summary["settings"])
    return float(options.get("work_limit") or options["time_limit"])


def solve_of(plan_id: str) -> str:
    """The plan that the solver made. One with stopped lines adds a dot and its revision to that."""
    return plan_id.partition(".")[0]
