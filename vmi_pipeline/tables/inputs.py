"""The input tables."""

from dataclasses import replace

import polars as pl

from vmi_pipeline.tables.book_inputs import BOOK_INPUTS
from vmi_pipeline.tables.columns import Blank, Column, Kind, Rule, Table
from vmi_pipeline.tables.dairy import DAIRY_INPUTS, PRIORITY
from vmi_pipeline.tables.input_columns import (
    BATCH,
    CUSTOMER,
    ECHELON,
    HOLDING_COST,
    LANE_VALUES,
    MANUFACTURER,
    PERIOD,
    PRODUCT,
    RETAILER,
    SAFETY_STOCK,
    SUPPLIER,
    SUPPLIER_VALUES,
    UNIT_COST,
    USE_BY,
    VALID_FROM,
    VALID_TO,
    WAREHOUSE,
    ahead,
    cost,
    defining,
    identifier,
    label,
    life,
    limit,
    measure,
    minimum,
    multiple,
    quantity,
    unless_routed,
)
from vmi_pipeline.tables.route_inputs import (
    RETAILER_ROUTING,
    ROUTE_TABLES,
    WAREHOUSE_ROUTING,
)
from vmi_pipeline.tables.sales_inputs import SALES_TABLES, like


def _end_of_range(name: str, side: str) -> Column:
    meaning = f"With horizon: demand is {side} it one time in ten. Give both low and high."
    return Column(name, Kind.NUMBER, meaning, "units", Blank.NULL, most=1e9, is_planned=False)


_TABLES = (
    Table(
        "demand",
        "What one store wants of one product in one period.",
        (PERIOD, RETAILER, PRODUCT),
        (
            *quantity("The units wanted."),
            _end_of_range("low", "below"),
            _end_of_range("high", "above"),
        ),
    ),
    Table(
        "products",
        "One product.",
        defining(PRODUCT),
        (
            Column("weight_kg", Kind.NUMBER, "The weight of a unit.", "kg", least=1e-4, most=1e6),
            measure("volume_m3", "The space that a unit takes in a warehouse.", "m³"),
            measure("production_minutes", "The time that a unit takes to make.", "minutes"),
            cost(
                "manufacturer_backorder_cost",
                "The penalty when a plant owes a warehouse.",
                "money per unit",
            ),
            cost(
                "warehouse_backorder_cost",
                "The penalty when a warehouse owes a store.",
                "money per unit",
            ),
            multiple("case_pack", "Every order is a multiple of it.", Blank.SINGLE_UNITS),
            life("warehouse_life_days", "How long it can be shipped, counting the day of arrival."),
            life("retailer_life_days", "How long it can be sold, counting the day of arrival."),
            ahead(
                cost(
                    "waste_cost",
                    "For a unit written off, beyond its purchase.",
                    "money per unit",
                    Blank.ZERO,
                )
            ),
            ahead(
                cost(
                    "safety_stock_cost",
                    "For a unit below a given safety stock, at each close. Needed with one.",
                    "money per unit",
                    Blank.ZERO,
                )
            ),
            ahead(
                cost(
                    "shortfall_cost",
                    "For a unit of lost demand. With it, shortfall is a cost like any other.",
                    "money per unit",
                    Blank.LAST,
                )
            ),
            ahead(
                Column(
                    "service_level",
                    Kind.SHARE,
                    "The part of actual demand that stores should meet from stock. "
                    "It is a floor beside shortfall_cost. With neither, the setting applies.",
                    "0 to 1",
                    Blank.NULL,
                    most=0.9999,
                )
            ),
            like("product"),
            life(
                "shelf_life_days",
                "In place of the two lives: its printed date, counting the day it is made.",
            ),
            life(
                "min_life_days",
                "The least that it must have left on reaching a store, counting that day.",
                Blank.ONE,
            ),
        ),
        rules=(
            Rule(
                pl.col("shelf_life_days").is_null()
                | pl.all_horizontal(pl.col("warehouse_life_days", "retailer_life_days").is_null()),
                "shelf_life_days",
                "stands beside warehouse_life_days or retailer_life_days",
                "Keep it for a date that is printed at the plant, and leave those two blank.",
            ),
            Rule(
                pl.col("min_life_days").fill_null(0) <= pl.col("shelf_life_days").fill_null(0),
                "min_life_days",
                "needs a shelf_life_days that is at least as long",
                "Give the whole life in shelf_life_days.",
            ),
        ),
    ),
    Table(
        "manufacturers",
        "One plant.",
        defining(MANUFACTURER),
        (
            *SUPPLIER_VALUES,
            limit("available_minutes", Kind.NUMBER, "Production time in a period.", "minutes"),
        ),
    ),
    Table(
        "warehouses",
        "One warehouse.",
        defining(WAREHOUSE),
        (
            *unless_routed(SUPPLIER_VALUES),
            limit("storage_m3", Kind.NUMBER, "Room for opening stock and inbound orders.", "m³"),
            limit("budget", Kind.NUMBER, "The most to spend on inbound orders.", "money"),
            *WAREHOUSE_ROUTING,
        ),
    ),
    Table(
        "retailers",
        "One store.",
        defining(RETAILER),
        (
            Column(
                "max_backorder_share",
                Kind.SHARE,
                "The part of each product's demand that may come a period late.",
                "0 to 1",
                Blank.ZERO,
                most=1,
            ),
            *RETAILER_ROUTING,
            like("store"),
            PRIORITY,
        ),
    ),
    Table(
        "manufacturer_products",
        "One product that a plant makes.",
        (MANUFACTURER, PRODUCT, VALID_FROM),
        (
            UNIT_COST,
            HOLDING_COST,
            minimum("min_production_qty", "The smallest run, if any is made."),
            limit("max_production_qty", Kind.WHOLE, "The most made in a period.", "units"),
            limit("max_backorder_qty", Kind.WHOLE, "The most that the plant may owe.", "units"),
            multiple(
                "order_multiple",
                "Inbound orders are multiples of it: a layer or a pallet.",
                Blank.CASE_PACK,
            ),
        ),
        rules=(
            Rule(
                pl.col("min_production_qty") <= pl.col("max_production_qty"),
                "min_production_qty",
                "is above max_production_qty",
                pl.format(
                    "That is {}. Lower the minimum, "
                    "or delete the row if the plant does not make it.",
                    "max_production_qty",
                ),
            ),
        ),
    ),
    Table(
        "warehouse_products",
        "One product that a warehouse stocks.",
        (WAREHOUSE, PRODUCT, VALID_FROM),
        (UNIT_COST, HOLDING_COST, SAFETY_STOCK),
    ),
    Table(
        "inbound_lanes",
        "One lane from a plant to a warehouse.",
        (MANUFACTURER, WAREHOUSE, VALID_FROM),
        LANE_VALUES,
    ),
    Table(
        "outbound_lanes",
        "One lane from a warehouse to a store.",
        (WAREHOUSE, RETAILER, VALID_FROM),
        unless_routed(LANE_VALUES),
    ),
    Table(
        "retailer_products",
        "A store's cost of holding one product.",
        (RETAILER, PRODUCT, VALID_FROM),
        (
            HOLDING_COST,
            SAFETY_STOCK,
            ahead(
                limit("max_stock", Kind.WHOLE, "The most that the store may close with.", "units")
            ),
        ),
        optional=True,
    ),
    Table(
        "opening_stock",
        "An actual count of stock, which replaces the figure carried from the period before.",
        (PERIOD, WAREHOUSE, PRODUCT, USE_BY),
        quantity("The units on hand as the period opens."),
        optional=True,
        lot_keys=(BATCH,),
    ),
    Table(
        "opening_backlog",
        "An actual count of backlog, which replaces the figure carried from the period before.",
        (PERIOD, RETAILER, PRODUCT),
        quantity("The units owed to the store as the period opens."),
        optional=True,
    ),
    Table(
        "firm_orders",
        "One order whose quantity is already agreed.",
        (PERIOD, ECHELON, SUPPLIER, CUSTOMER, PRODUCT),
        quantity("The exact units to order; 0 forbids the order."),
        optional=True,
    ),
    Table(
        "opening_retailer_stock",
        "An actual count of a store's stock, which replaces the lots that it carried.",
        (PERIOD, RETAILER, PRODUCT, USE_BY),
        quantity("The units on hand as the period opens."),
        lot_keys=(BATCH,),
        optional=True,
        needs_horizon=True,
    ),
    Table(
        "open_orders",
        "Goods sent before the period and not yet received. They replace all on their way there.",
        (
            PERIOD,
            ECHELON,
            SUPPLIER,
            CUSTOMER,
            PRODUCT,
            Column("arrival", Kind.DATE, "The day on which they arrive."),
        ),
        quantity("The units on their way; 0 cancels those that were."),
        lot_keys=(replace(USE_BY, blank=Blank.AS_MADE), BATCH),
        folded=(
            Column(
                "received",
                Kind.WHOLE,
                "The part of quantity that has come already.",
                "units",
                Blank.ZERO,
                most=1e8,
            ),
        ),
        optional=True,
        needs_horizon=True,
    ),
    Table(
        "actual_demand",
        "What one store really wanted of one product in one period.",
        (PERIOD, RETAILER, PRODUCT),
        quantity("The units wanted, whether or not they were in stock."),
        optional=True,
        needs_horizon=True,
    ),
    Table(
        "closures",
        "One day on which a site neither sends nor receives.",
        (
            Column("date", Kind.DATE, "The day."),
            Column(
                "site_type",
                Kind.TEXT,
                "manufacturer, warehouse or retailer.",
                choices=("manufacturer", "warehouse", "retailer"),
            ),
            identifier("site", "The plant, warehouse or store."),
        ),
        (),
        folded=(
            Column(
                "last_date", Kind.DATE, "The last day of a longer closure.", blank=Blank.AS_FIRST
            ),
        ),
        optional=True,
        needs_horizon=True,
    ),
    *ROUTE_TABLES,
    *SALES_TABLES.values(),
    *BOOK_INPUTS.values(),
    *DAIRY_INPUTS,
)
# For each kind of identifier, the table that lists them.
DEFINING = {kind: f"{kind}s" for kind in ("product", "manufacturer", "warehouse", "retailer")}
_NAME = label("name", "What people call it.")
_REGION = label("region", "Its group, for filters.")
_ADDRESS = ahead(label("address", "Its address, for the papers."))
_GLN = ahead(label("gln", "Its global location number, for the papers."))
_LABELS = {
    **dict.fromkeys(DEFINING.values(), (_NAME, _REGION, _ADDRESS, _GLN)),
    "products": (
        _NAME,
        label("category", "Its group, for filters."),
        ahead(label("barcode", "Its barcode number, for the papers.")),
    ),
}
_IN_ORDER = Rule(
    pl.col("valid_from") <= pl.col("valid_to"),
    "valid_to",
    "is before valid_from",
    "Swap the two, or delete the row.",
)


def _with_end_and_labels(table: Table) -> Table:
    if not table.versioned:
        return table
    values = (*table.values, VALID_TO, *_LABELS.get(table.name, ()))
    return replace(table, values=values, rules=(*table.rules, _IN_ORDER))


INPUTS: dict[str, Table] = {table.name: _with_end_and_labels(table) for table in _TABLES}
# The tables that a plan is made from. The others reach it only through the demand, derived
# safety stocks, the opening position and the count of vehicles.
PLANNED_FROM = {
    name: table
    for name, table in INPUTS.items()
    if name not in ("actual_demand", "receipts", "write_offs", "standing_orders", "downtime")
    and name not in SALES_TABLES
}
# The tables that say how a period opens, and that it carries to the next.
OPENING = ("opening_stock", "opening_retailer_stock", "open_orders", "opening_backlog")

# For each echelon: the column that names its suppliers, and the one that names its customers.
ENDS = {"inbound": ("manufacturer", "warehouse"), "outbound": ("warehouse", "retailer")}
# The columns whose kind of site depends on another: the table, the column, the kind, and when.
# A table, a column of it, a kind of site, and the column and value that mark that kind.
SITE_COLUMNS = [
    *(
        (name, column, kind, "echelon", echelon)
        for name in ("firm_orders", "open_orders", "receipts")
        for echelon, kinds in ENDS.items()
        for column, kind in zip(("supplier", "customer"), kinds, strict=True)
    ),
    *(
        (name, "site", kind, "site_type", kind)
        for name in ("closures", "write_offs")
        for kind in DEFINING
    ),
]


def with_zero_rows(demand: pl.DataFrame, periods: pl.Series) -> pl.DataFrame:
    """A date is a period only if demand has a row for it, even one with a quantity of 0."""
    zero = demand.head(1).drop("period").with_columns(pl.col("^(quantity|low|high)$") * 0)
    return pl.concat([demand, periods.to_frame("period").join(zero, how="cross")], how="diagonal")
