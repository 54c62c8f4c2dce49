"""The output tables."""

from dataclasses import replace

import polars as pl

from vmi_pipeline.tables.columns import Blank, Column, Kind, Rule, Table, Tables
from vmi_pipeline.tables.dairy import MATERIAL_OUTPUTS
from vmi_pipeline.tables.forecasts import FORECAST
from vmi_pipeline.tables.input_columns import (
    CUSTOMER,
    ECHELON,
    MANUFACTURER,
    PERIOD,
    PRODUCT,
    RETAILER,
    SUPPLIER,
    WAREHOUSE,
)
from vmi_pipeline.tables.output_columns import (
    ARRIVAL,
    BATCH,
    FINITE,
    LOT,
    SITE,
    date,
    number,
    or_null,
    quantity,
    text,
    whole,
    with_horizon,
)
from vmi_pipeline.tables.route_outputs import ROUTE_OUTPUTS
from vmi_pipeline.tables.summary import SUMMARY

CATEGORIES = ("ordering", "transport", "purchasing", "backorder", "holding")
STOCK_CATEGORIES = (*CATEGORIES, "waste", "safety_stock", "shortfall", "materials")


_LANE = (PERIOD, ECHELON, SUPPLIER, CUSTOMER)
_REMEDIES = Table(
    "remedies",
    "One change to a limit. Together, a period's changes remove the shortfall that limits cause.",
    (
        PERIOD,
        text("input_table", "The input table that has the limit."),
        text("input_column", "Its column."),
        text("site", "The plant, warehouse or store."),
        or_null(text("product", "The product or material, or null for a limit of the whole site.")),
        with_horizon(text("vehicle_type", "For a limit in vehicle_types, its row.")),
    ),
    (
        number("current_value", "The limit now. A time of day is in minutes after midnight."),
        number("needed_value", "The value that it needs."),
    ),
)
_PLAN_TABLES = (
    SUMMARY,
    Table(
        "order_plan",
        "One product ordered on one lane.",
        (*_LANE, PRODUCT),
        (quantity("The units ordered."), with_horizon(ARRIVAL)),
        rules=(
            Rule(pl.col("arrival") >= pl.col("period"), "arrival", "arrives before it is sent"),
        ),
    ),
    Table(
        "backorder_plan",
        "One product that a supplier owes a customer.",
        (*_LANE, PRODUCT),
        (
            quantity("The units put off to the next period."),
            text("reason", "The limit that forces it, or what it saves."),
        ),
    ),
    Table(
        "fleet_plan",
        "One direct lane in use.",
        _LANE,
        (
            whole("vehicles", "The fewest vehicles that carry its cases.", least=1),
            number("load_kg", "The weight of the lane's orders."),
            number("utilization", "The load as a share of those vehicles' capacity.", most=1),
        ),
    ),
    Table(
        "production_plan",
        "One product made at one plant.",
        (PERIOD, MANUFACTURER, PRODUCT),
        (quantity("The units made."),),
    ),
    Table(
        "closing_stock",
        "One product left at one warehouse.",
        (PERIOD, WAREHOUSE, PRODUCT),
        (quantity("Opening stock plus received, less shipped."),),
    ),
    Table(
        "cost_breakdown",
        "One category of cost on one echelon.",
        (
            PERIOD,
            ECHELON,
            text(
                "category",
                "ordering, transport, purchasing, backorder or holding; "
                "with horizon, also waste, safety_stock, shortfall or materials.",
                *STOCK_CATEGORIES,
            ),
        ),
        (
            number(
                "amount",
                "The cost. A warehouse's stock counts as inbound, and a store's as outbound.",
            ),
        ),
    ),
    Table(
        "shortfall",
        "One product that a store does not get in full.",
        (PERIOD, RETAILER, PRODUCT),
        (quantity("The units lost."), text("reason", "Why, with the figures.")),
    ),
    _REMEDIES,
    replace(
        _REMEDIES,
        name="window_remedies",
        grain=(
            "One change to a limit, for the shortfall of any period in the window that starts here."
        ),
        needs_horizon=True,
    ),
    Table(
        "remedy_effects",
        "One product's shortfall on one date, which the period's window_remedies together lessen.",
        (PERIOD, date("date", "The period that is short."), PRODUCT),
        (
            quantity("The units that the window is short by then."),
            whole("saved", "The units fewer.", least=1),
        ),
        needs_horizon=True,
    ),
    Table(
        "firm_order_cuts",
        "One firm order that could not be filled, and was cut under impossible_firm_orders.",
        (*_LANE, PRODUCT),
        (
            whole("agreed", "The units in firm_orders.", least=1),
            whole("quantity", "The units that are sent; 0 if none are."),
            text("reason", "What keeps more from being sent."),
            or_null(text("edited_by", "Who made it firm, if it is from an edit.")),
        ),
        rules=(Rule(pl.col("quantity") < pl.col("agreed"), "quantity", "is not a cut"),),
    ),
    Table(
        "stock_plan",
        "One lot with which a site closes.",
        (PERIOD, *SITE, or_null(date("use_by", "Its last day; null if it keeps."))),
        (quantity("The units left."),),
        lot_keys=(BATCH,),
        needs_horizon=True,
    ),
    Table(
        "opening_position",
        "One lot that a period started from, before its arrivals.",
        (PERIOD, *SITE, LOT[0]),
        (quantity("The units, by the book or by a count."),),
        lot_keys=(BATCH,),
        needs_horizon=True,
    ),
    Table(
        "order_lots",
        "One lot that fills an order, for a product with dates on the goods, or batches.",
        (*_LANE, PRODUCT, LOT[0]),
        (quantity("The units."),),
        lot_keys=(
            BATCH,
            or_null(
                date(
                    "picked_from",
                    "With two lives, the use_by of the warehouse's lot; 9999-12-31 if it keeps.",
                )
            ),
        ),
        needs_horizon=True,
    ),
    Table(
        "held_stock",
        "One lot that a row of holds keeps out of the period's plan.",
        (
            PERIOD,
            *SITE,
            *LOT,
            or_null(text("supplier", "Its sender, if it is on its way there.")),
            or_null(ARRIVAL),
        ),
        (
            quantity("The units."),
            text("action", "hold, or destroy: it is then in waste too.", "hold", "destroy"),
        ),
        needs_horizon=True,
    ),
    Table(
        "waste",
        "One product written off at one site.",
        (PERIOD, *SITE),
        (
            quantity("The units whose use_by passed, or that a row of holds destroyed."),
            or_null(text("reason", "Why.")),
        ),
        needs_horizon=True,
    ),
    Table(
        "safety_stock_plan",
        "One reserve against uncertain demand, at a site that gives no safety stock.",
        (PERIOD, *SITE),
        (
            quantity("The stock that the site should close with."),
            or_null(number("service_level", "Its floor on the share of demand met.", most=1)),
            number("forecast", "The mean forecast for a period of the window."),
            whole("periods_seen", "The earlier periods whose errors it rests on."),
            number("bias", "The units by which a period is expected to exceed it.", -FINITE),
            number("error", "The standard deviation of a period's error."),
            whole("exposed_periods", "The periods from an order to the next order's arrival."),
            whole("uncapped", "The figure before shelf life and max_stock cap it."),
            or_null(
                number(
                    "unit_cost",
                    "The charge for each unit below it. Null means the safety_stock_cost.",
                )
            ),
            or_null(whole("following", "The part of it that is for the days after the window.")),
        ),
        needs_horizon=True,
    ),
    Table(
        "outlook",
        "One product with uncertain demand at one store, if the window's orders are sent.",
        (PERIOD, RETAILER, PRODUCT),
        (
            number("chance_empty", "The chance that some demand finds the shelf empty.", most=1),
            number("expected_short", "The mean demand that is not met that period."),
            number("expected_waste", "The mean units that are written off."),
            number("expected_demand", "The mean demand."),
            number("case_saves", "The part of expected_short that one more case would meet."),
            or_null(
                number(
                    "case_wastes",
                    "What that case would add to the waste that is expected later. "
                    "Null where the shelf is unlikely to run out or to waste anything.",
                )
            ),
        ),
        needs_horizon=True,
    ),
    Table(
        "in_transit",
        "One product on its way, on one lane, as the period closes.",
        (*_LANE, PRODUCT, ARRIVAL),
        (quantity("The units sent and not yet received."),),
        lot_keys=LOT,
        needs_horizon=True,
    ),
    Table(
        "planned_orders",
        "One order that the window foresees for a later period. It has not been sent.",
        (*_LANE, PRODUCT, date("sent", "The period in which it would be sent.")),
        (quantity("The units."), ARRIVAL),
        needs_horizon=True,
    ),
    Table(
        "stock_projection",
        "One product at one site, on one date from the period to the end of its window.",
        (PERIOD, *SITE, date("date", "The period that is foreseen.")),
        (
            whole("opening", "The stock before any arrival."),
            whole("arrivals", "The units that are delivered."),
            whole("on_hand", "The usable stock, after arrivals."),
            whole("demand", "A store's demand and backlog, or what a warehouse ships."),
            whole("backordered", "The part of it that is put off."),
            whole("short", "The part of it that is lost."),
            whole("waste", "The units written off."),
            whole("closing", "The stock at the close."),
            whole("safety_stock", "The stock that it should close with."),
            or_null(text("waste_reason", "Why those units are written off.")),
        ),
        needs_horizon=True,
    ),
    *ROUTE_OUTPUTS,
    *MATERIAL_OUTPUTS,
    FORECAST,
    Table(
        "order_history",
        "One order line that a replan changed, in its quantity, price or arrival.",
        (*_LANE, PRODUCT, whole("revision", "The period's revision that changed it.", least=2)),
        (
            whole("previous_quantity", "The units in the revision before; 0 if it is new."),
            whole("quantity", "The units in this revision; 0 if it is cancelled."),
        ),
    ),
    Table(
        "route_changes",
        "One store whose route or time of delivery differs from the replaced plan's.",
        (PERIOD, WAREHOUSE, RETAILER),
        (
            or_null(text("previous_calls", "Its routes and times before; null if it had none.")),
            or_null(text("calls", "Those in this revision; null if it has none.")),
        ),
        needs_horizon=True,
    ),
    Table(
        "stopped_lines",
        "One order line that could not be carried out, and was cut or given other lots.",
        (*_LANE, PRODUCT, whole("revision", "The period's revision that changed it.", least=2)),
        (
            whole("previous_quantity", "The units in the revision before."),
            whole("quantity", "The units that are sent."),
            text("reason", "Why."),
        ),
        needs_horizon=True,
    ),
    Table(
        "input_changes",
        "One input table that differs from the replaced plan's, in rows that can affect the plan.",
        (
            PERIOD,
            text(
                "input_table",
                "The input table; window for the periods planned; or carried_stock for what "
                "earlier days left.",
            ),
        ),
        (
            whole("row_count", "The rows that were added, removed or changed.", least=1),
            text("examples", "The first few, in words."),
        ),
    ),
    Table(
        "plan_inputs",
        "One input table as it applied to the plan.",
        (
            PERIOD,
            text(
                "input_table",
                "The input table. NAME@DATE is how it applied to a later period of the window.",
            ),
        ),
        (
            text("digest", "A hash of its rows, and their file's name under audit/inputs."),
            whole("row_count", "Its rows."),
        ),
    ),
)
_BASE = number("base", "In the base plan.")
_SCENARIO = number("scenario", "In the scenario.")
_COMPARISON_TABLES = (
    Table(
        "comparison",
        "One measure of a scenario against the base plan.",
        (
            PERIOD,
            text(
                "measure",
                "total_cost, a cost category, fill_rate, units delivered, backordered or short, "
                "or an echelon's vehicles.",
            ),
        ),
        (
            _BASE,
            _SCENARIO,
            number("difference", "The scenario less the base.", least=-FINITE),
            Column(
                "within_gap",
                Kind.FLAG,
                "For costs: the difference is no larger than the two plans' gaps, "
                "and may be solver noise.",
                blank=Blank.NULL,
            ),
            text("base_plan_id", "The base plan that was compared."),
        ),
    ),
    Table(
        "lane_changes",
        "One lane whose vehicles or units differ from the base plan's.",
        _LANE,
        (
            text("change", "opened, closed or changed."),
            whole("base_vehicles", "Vehicles in the base plan."),
            whole("scenario_vehicles", "Vehicles in the scenario."),
            whole("base_units", "Units ordered in the base plan."),
            whole("scenario_units", "Units ordered in the scenario."),
        ),
    ),
)
OUTPUTS: dict[str, Table] = {table.name: table for table in _PLAN_TABLES}
COMPARISONS: dict[str, Table] = {table.name: table for table in _COMPARISON_TABLES}


def is_recut(plan: Tables) -> bool:
    """Whether it is an earlier plan with its stopped lines cut, and not the result of a solve."""
    stopped = plan.get("stopped_lines", OUTPUTS["stopped_lines"].empty())
    return plan["plan_summary"]["revision"].item() in stopped["revision"].to_list()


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
