"""The output tables."""

import sys
from dataclasses import replace

import polars as pl

from vmi_pipeline.tables.columns import Blank, Column, Kind, Rule, Table, Tables
from vmi_pipeline.tables.inputs import (
    CUSTOMER,
    ECHELON,
    MANUFACTURER,
    PERIOD,
    PRODUCT,
    RETAILER,
    SUPPLIER,
    WAREHOUSE,
    ahead,
)

CATEGORIES = ("ordering", "transport", "purchasing", "backorder", "holding")
STOCK_CATEGORIES = (*CATEGORIES, "waste", "safety_stock", "shortfall")
OPTIMAL_GAP = 1e-4


_FINITE = sys.float_info.max


def _text(name: str, meaning: str, *choices: str) -> Column:
    return Column(name, Kind.TEXT, meaning, choices=choices)


def _whole(name: str, meaning: str, least: int = 0) -> Column:
    return Column(name, Kind.WHOLE, meaning, least=least, most=2**62)


def _quantity(meaning: str) -> Column:
    """Rows with none are left out."""
    return _whole("quantity", meaning, least=1)


def _number(name: str, meaning: str, least: float = 0, most: float = _FINITE) -> Column:
    return Column(name, Kind.NUMBER, meaning, least=least, most=most)


def _or_null(column: Column) -> Column:
    return replace(column, blank=Blank.NULL)


_SUMMARY_RULES = (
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


def _with_horizon(column: Column) -> Column:
    return ahead(_or_null(column))


def _date(name: str, meaning: str) -> Column:
    return Column(name, Kind.DATE, meaning)


_SITE = (
    _text("site_type", "warehouse or retailer.", "warehouse", "retailer"),
    _text("site", "The warehouse or store."),
    PRODUCT,
)
_ARRIVAL = _date("arrival", "The day on which it arrives.")
_LANE = (PERIOD, ECHELON, SUPPLIER, CUSTOMER)
_PLAN_TABLES = (
    Table(
        "plan_summary",
        "One period's plan.",
        (PERIOD,),
        (
            _text(
                "status",
                "short if there is shortfall, "
                "else optimal if the gap is at most 0.0001, else feasible.",
                "optimal",
                "feasible",
                "short",
            ),
            _number("total_cost", "The cost of the plan, recomputed from its rows."),
            _or_null(
                _number(
                    "lower_bound",
                    "No plan with no more shortfall costs less. "
                    "Null if none was proved, or with horizon.",
                )
            ),
            _or_null(
                _number(
                    "gap",
                    "(total_cost - lower_bound) / total_cost; with horizon, that of the window.",
                    most=1,
                )
            ),
            _whole("shortfall_units", "The demand that is lost."),
            _number("solve_seconds", "The time taken to build and solve."),
            _or_null(
                _whole(
                    "shortfall_bound",
                    "No plan is short by less. "
                    "The least shortfall is proved when this equals shortfall_units. "
                    "Null with horizon.",
                )
            ),
            _text("shortage", "The setting: fair or least_cost."),
            _text(
                "diagnosis",
                "Of the remedies: not needed, pending, complete, "
                "partial (some shortfall is beyond any limit) or none found.",
            ),
            _text("plan_id", "Names this plan among those that the period has had."),
            Column("planned_at", Kind.MOMENT, "When the plan was made."),
            _text(
                "input_fingerprint", "A hash of the inputs and opening position; see plan_inputs."
            ),
            _text("settings", "The options of the solve, as JSON."),
            _text("product_version", "The version of vmi-pipeline that made the plan."),
            _or_null(
                _number(
                    "logistics_gap",
                    "(total_cost - lower_bound) / (ordering + transport): "
                    "the gap without the purchasing that hides it.",
                )
            ),
            _or_null(
                _text(
                    "sharing",
                    "Under fair: whether the rows show even shares, and if not, why.",
                )
            ),
            _with_horizon(
                _date("horizon_start", "The first period of the window that was solved.")
            ),
            _with_horizon(_date("horizon_end", "Its last period.")),
            _with_horizon(_number("horizon_cost", "The cost of the whole window.")),
            _with_horizon(
                _number(
                    "horizon_bound", "No plan for the window with no more shortfall costs less."
                )
            ),
            _with_horizon(_whole("horizon_shortfall", "The units short over the whole window.")),
            _with_horizon(
                Column(
                    "shortfall_is_least",
                    Kind.FLAG,
                    "The window's shortfall of products with no shortfall_cost is proved least.",
                )
            ),
            _with_horizon(
                Column(
                    "provisional",
                    Kind.FLAG,
                    "It is from the tail of a window, which runs stock down and is planned again.",
                )
            ),
        ),
        rules=_SUMMARY_RULES,
    ),
    Table(
        "order_plan",
        "One product ordered on one lane.",
        (*_LANE, PRODUCT),
        (_quantity("The units ordered."), _with_horizon(_ARRIVAL)),
        rules=(
            Rule(pl.col("arrival") >= pl.col("period"), "arrival", "arrives before it is sent"),
        ),
    ),
    Table(
        "backorder_plan",
        "One product that a supplier owes a customer.",
        (*_LANE, PRODUCT),
        (
            _quantity("The units put off to the next period."),
            _text("reason", "The limit that forces it, or what it saves."),
        ),
    ),
    Table(
        "fleet_plan",
        "One lane in use.",
        _LANE,
        (
            _whole("vehicles", "The fewest vehicles that carry the load.", least=1),
            _number("load_kg", "The weight of the lane's orders."),
            _number("utilization", "The load as a share of those vehicles' capacity.", most=1),
        ),
    ),
    Table(
        "production_plan",
        "One product made at one plant.",
        (PERIOD, MANUFACTURER, PRODUCT),
        (_quantity("The units made."),),
    ),
    Table(
        "closing_stock",
        "One product left at one warehouse.",
        (PERIOD, WAREHOUSE, PRODUCT),
        (_quantity("Opening stock plus received, less shipped."),),
    ),
    Table(
        "cost_breakdown",
        "One category of cost on one echelon.",
        (
            PERIOD,
            ECHELON,
            _text(
                "category",
                "ordering, transport, purchasing, backorder or holding; "
                "with horizon, also waste, safety_stock or shortfall.",
                *STOCK_CATEGORIES,
            ),
        ),
        (
            _number(
                "amount",
                "The cost. A warehouse's stock counts as inbound, and a store's as outbound.",
            ),
        ),
    ),
    Table(
        "shortfall",
        "One product that a store does not get in full.",
        (PERIOD, RETAILER, PRODUCT),
        (_quantity("The units lost."), _text("reason", "Why, with the figures.")),
    ),
    Table(
        "remedies",
        "One change to a limit. "
        "Together, a period's changes remove the shortfall that limits cause.",
        (
            PERIOD,
            _text("input_table", "The input table that has the limit."),
            _text("input_column", "Its column."),
            _text("site", "The plant, warehouse or store."),
            _or_null(_text("product", "The product, or null for a limit of the whole site.")),
        ),
        (
            _number("current_value", "The limit now."),
            _number("needed_value", "The value that it needs."),
        ),
    ),
    Table(
        "stock_plan",
        "One lot with which a site closes.",
        (PERIOD, *_SITE, _or_null(_date("use_by", "Its last day; null if it keeps."))),
        (_quantity("The units left."),),
        needs_horizon=True,
    ),
    Table(
        "waste",
        "One product written off at one site.",
        (PERIOD, *_SITE),
        (_quantity("The units whose use_by passed."),),
        needs_horizon=True,
    ),
    Table(
        "safety_stock_plan",
        "One safety stock that was derived from a service level.",
        (PERIOD, *_SITE),
        (
            _quantity("The stock that the site should close with."),
            _number("service_level", "The product's.", most=1),
            _number("forecast", "The mean forecast for a period of the window."),
            _whole("periods_seen", "The earlier periods whose errors it rests on."),
            _number("bias", "The units by which a period is expected to exceed it.", -_FINITE),
            _number("error", "The standard deviation of a period's error."),
            _whole("exposed_periods", "The periods from an order to the next order's arrival."),
            _whole("uncapped", "The figure before shelf life and max_stock cap it."),
        ),
        needs_horizon=True,
    ),
    Table(
        "in_transit",
        "One product on its way, on one lane, as the period closes.",
        (*_LANE, PRODUCT, _ARRIVAL),
        (_quantity("The units sent and not yet received."),),
        needs_horizon=True,
    ),
    Table(
        "planned_orders",
        "One order that the window foresees for a later period. It has not been sent.",
        (*_LANE, PRODUCT, _date("sent", "The period in which it would be sent.")),
        (_quantity("The units."), _ARRIVAL),
        needs_horizon=True,
    ),
    Table(
        "stock_projection",
        "One product at one site, on one date from the period to the end of its window.",
        (PERIOD, *_SITE, _date("date", "The period that is foreseen.")),
        (
            _whole("opening", "The stock before any arrival."),
            _whole("arrivals", "The units that are delivered."),
            _whole("on_hand", "The usable stock, after arrivals."),
            _whole("demand", "A store's demand and backlog, or what a warehouse ships."),
            _whole("backordered", "The part of it that is put off."),
            _whole("short", "The part of it that is lost."),
            _whole("waste", "The units written off."),
            _whole("closing", "The stock at the close."),
            _whole("safety_stock", "The stock that it should close with."),
        ),
        needs_horizon=True,
    ),
    Table(
        "plan_inputs",
        "One input table as it applied to the plan.",
        (
            PERIOD,
            _text(
                "input_table",
                "The input table. NAME@DATE is how it applied to a later period of the window.",
            ),
        ),
        (
            _text("digest", "A hash of its rows, and their file's name under audit/inputs."),
            _whole("row_count", "Its rows."),
        ),
    ),
)
_BASE = _number("base", "In the base plan.")
_SCENARIO = _number("scenario", "In the scenario.")
_COMPARISON_TABLES = (
    Table(
        "comparison",
        "One measure of a scenario against the base plan.",
        (
            PERIOD,
            _text(
                "measure",
                "total_cost, a cost category, fill_rate, units delivered, backordered or short, "
                "or an echelon's vehicles.",
            ),
        ),
        (
            _BASE,
            _SCENARIO,
            _number("difference", "The scenario less the base.", least=-_FINITE),
            Column(
                "within_gap",
                Kind.FLAG,
                "For costs: the difference is no larger than the two plans' gaps, "
                "and may be solver noise.",
                blank=Blank.NULL,
            ),
            _text("base_plan_id", "The base plan that was compared."),
        ),
    ),
    Table(
        "lane_changes",
        "One lane whose vehicles or units differ from the base plan's.",
        _LANE,
        (
            _text("change", "opened, closed or changed."),
            _whole("base_vehicles", "Vehicles in the base plan."),
            _whole("scenario_vehicles", "Vehicles in the scenario."),
            _whole("base_units", "Units ordered in the base plan."),
            _whole("scenario_units", "Units ordered in the scenario."),
        ),
    ),
)
OUTPUTS: dict[str, Table] = {table.name: table for table in _PLAN_TABLES}
COMPARISONS: dict[str, Table] = {table.name: table for table in _COMPARISON_TABLES}


def is_unproved_short(plan: Tables) -> bool:
    """Whether a fuller plan may exist."""
    summary = plan["plan_summary"]
    units, unproved = (
        summary["shortfall_units"],
        summary["shortfall_bound"] < summary["shortfall_units"],
    )
    if "shortfall_is_least" in summary:
        unproved |= ~summary["shortfall_is_least"] & (units > 0)
    return bool(unproved.any())


def has_horizon(plan: Tables) -> bool:
    """Whether the stock model made this plan."""
    summary = plan["plan_summary"]
    return "horizon_start" in summary and summary["horizon_start"].is_not_null().any()


def categories_of(plan: Tables) -> tuple[str, ...]:
    return STOCK_CATEGORIES if has_horizon(plan) else CATEGORIES
