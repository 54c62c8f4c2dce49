"""The input tables."""

from dataclasses import replace

import polars as pl

from vmi_pipeline.tables.columns import Blank, Column, Kind, Rule, Table
from vmi_pipeline.tables.terms import ECHELONS

# A limit is never multiplied by anything, so it may be far larger than a cost or a quantity.
_LARGEST_LIMIT = 1e13


def _name(name: str, meaning: str, refers_to: str | None = None) -> Column:
    return Column(name, Kind.TEXT, meaning, refers_to=refers_to)


def _cost(name: str, meaning: str, unit: str, blank: Blank = Blank.ZERO_IF_ALL) -> Column:
    return Column(name, Kind.NUMBER, meaning, unit, blank)


def _limit(name: str, kind: Kind, meaning: str, unit: str) -> Column:
    return Column(name, kind, meaning, unit, Blank.NO_LIMIT, most=_LARGEST_LIMIT)


def _minimum(name: str, meaning: str) -> Column:
    return Column(name, Kind.WHOLE, meaning, "units", Blank.ZERO)


def _measure(name: str, meaning: str, unit: str) -> Column:
    return Column(name, Kind.NUMBER, meaning, unit, Blank.ZERO, most=1e6)


def _quantity(meaning: str) -> tuple[Column, ...]:
    return (Column("quantity", Kind.WHOLE, meaning, "units", most=1e8),)


def ahead(column: Column) -> Column:
    """A column of the stock model alone."""
    return replace(column, needs_horizon=True)


def _life(name: str, meaning: str) -> Column:
    return ahead(Column(name, Kind.WHOLE, meaning, "days", Blank.NO_LIMIT, least=1, most=36_500))


def _multiple(name: str, meaning: str, blank: Blank) -> Column:
    return ahead(Column(name, Kind.WHOLE, meaning, "units", blank, least=1, most=1e6))


PERIOD = Column("period", Kind.DATE, "The date on which the period starts.")
VALID_FROM = Column(
    "valid_from", Kind.DATE, "The first date on which this row applies.", blank=Blank.ALWAYS
)
PRODUCT = _name("product", "The product.", "products")
MANUFACTURER = _name("manufacturer", "The plant.", "manufacturers")
WAREHOUSE = _name("warehouse", "The warehouse.", "warehouses")
RETAILER = _name("retailer", "The store.", "retailers")
ECHELON = Column(
    "echelon",
    Kind.TEXT,
    "inbound (plant to warehouse) or outbound (warehouse to store).",
    choices=ECHELONS,
)
SUPPLIER = _name("supplier", "The plant (inbound) or warehouse (outbound) that ships.")
CUSTOMER = _name("customer", "The warehouse (inbound) or store (outbound) that receives.")

_SUPPLIER_VALUES = (
    Column("vehicle_capacity_kg", Kind.NUMBER, "What one vehicle carries.", "kg", least=0.001),
    _limit("vehicles", Kind.WHOLE, "The fleet, over all of this site's lanes.", "vehicles"),
    _cost("order_cost", "The fixed cost of each lane in use.", "money"),
    _minimum("min_order_qty", "The smallest order on a lane, all products together."),
    ahead(
        Column(
            "vehicle_capacity_m3",
            Kind.NUMBER,
            "The room in one vehicle.",
            "m³",
            Blank.NO_LIMIT,
            least=1e-6,
        )
    ),
)
_LANE_VALUES = (
    _cost("vehicle_cost", "The cost of one vehicle on this lane.", "money", Blank.REFUSED),
    _cost("order_cost", "The fixed cost of using this lane.", "money", Blank.SUPPLIERS),
    _cost("cost_per_kg", "The cost of the load.", "money per kg", Blank.ZERO),
    ahead(
        Column(
            "lead_time_days", Kind.WHOLE, "From sending to arrival.", "days", Blank.ZERO, most=3650
        )
    ),
    ahead(
        Column(
            "delivery_days",
            Kind.WEEKDAYS,
            "The days on which goods may arrive, such as Mon Wed Fri or Mon-Fri.",
            blank=Blank.ANY_DAY,
        )
    ),
)
_SAFETY_STOCK = ahead(
    Column(
        "safety_stock",
        Kind.WHOLE,
        "The stock that the site should close with.",
        "units",
        Blank.ZERO,
        most=1e8,
    )
)
_USE_BY = ahead(
    Column(
        "use_by", Kind.DATE, "The last day on which this lot can be used.", blank=Blank.AS_CARRIED
    )
)
_UNIT_COST = _cost("unit_cost", "The price to the customer.", "money per unit", Blank.REFUSED)
_HOLDING_COST = _cost("holding_cost", "The cost of holding a unit for a period.", "money per unit")


def _defining(column: Column) -> tuple[Column, ...]:
    return (replace(column, refers_to=None), VALID_FROM)


_TABLES = (
    Table(
        "demand",
        "What one store wants of one product in one period.",
        (PERIOD, RETAILER, PRODUCT),
        _quantity("The units wanted."),
    ),
    Table(
        "products",
        "One product.",
        _defining(PRODUCT),
        (
            Column("weight_kg", Kind.NUMBER, "The weight of a unit.", "kg", least=1e-4, most=1e6),
            _measure("volume_m3", "The space that a unit takes in a warehouse.", "m³"),
            _measure("production_minutes", "The time that a unit takes to make.", "minutes"),
            _cost(
                "manufacturer_backorder_cost",
                "The penalty when a plant owes a warehouse.",
                "money per unit",
            ),
            _cost(
                "warehouse_backorder_cost",
                "The penalty when a warehouse owes a store.",
                "money per unit",
            ),
            _multiple("case_pack", "Every order is a multiple of it.", Blank.SINGLE_UNITS),
            _life(
                "warehouse_life_days", "How long it can be shipped, counting the day of arrival."
            ),
            _life("retailer_life_days", "How long it can be sold, counting the day of arrival."),
            ahead(
                _cost(
                    "waste_cost",
                    "For a unit written off, beyond its purchase.",
                    "money per unit",
                    Blank.ZERO,
                )
            ),
            ahead(
                _cost(
                    "safety_stock_cost",
                    "For a unit below a safety stock, at each close. Needed where there is one.",
                    "money per unit",
                    Blank.ZERO,
                )
            ),
            ahead(
                _cost(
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
                    "It sets the safety stock of each site that gives none.",
                    "0 to 1",
                    Blank.NULL,
                    most=0.9999,
                )
            ),
        ),
    ),
    Table(
        "manufacturers",
        "One plant.",
        _defining(MANUFACTURER),
        (
            *_SUPPLIER_VALUES,
            _limit("available_minutes", Kind.NUMBER, "Production time in a period.", "minutes"),
        ),
    ),
    Table(
        "warehouses",
        "One warehouse.",
        _defining(WAREHOUSE),
        (
            *_SUPPLIER_VALUES,
            _limit("storage_m3", Kind.NUMBER, "Room for opening stock and inbound orders.", "m³"),
            _limit("budget", Kind.NUMBER, "The most to spend on inbound orders.", "money"),
        ),
    ),
    Table(
        "retailers",
        "One store.",
        _defining(RETAILER),
        (
            Column(
                "max_backorder_share",
                Kind.SHARE,
                "The part of each product's demand that may come a period late.",
                "0 to 1",
                Blank.ZERO,
                most=1,
            ),
        ),
    ),
    Table(
        "manufacturer_products",
        "One product that a plant makes.",
        (MANUFACTURER, PRODUCT, VALID_FROM),
        (
            _UNIT_COST,
            _HOLDING_COST,
            _minimum("min_production_qty", "The smallest run, if any is made."),
            _limit("max_production_qty", Kind.WHOLE, "The most made in a period.", "units"),
            _limit("max_backorder_qty", Kind.WHOLE, "The most that the plant may owe.", "units"),
            _multiple(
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
        (_UNIT_COST, _HOLDING_COST, _SAFETY_STOCK),
    ),
    Table(
        "inbound_lanes",
        "One lane from a plant to a warehouse.",
        (MANUFACTURER, WAREHOUSE, VALID_FROM),
        _LANE_VALUES,
    ),
    Table(
        "outbound_lanes",
        "One lane from a warehouse to a store.",
        (WAREHOUSE, RETAILER, VALID_FROM),
        _LANE_VALUES,
    ),
    Table(
        "retailer_products",
        "A store's cost of holding one product.",
        (RETAILER, PRODUCT, VALID_FROM),
        (
            _HOLDING_COST,
            _SAFETY_STOCK,
            ahead(
                _limit("max_stock", Kind.WHOLE, "The most that the store may close with.", "units")
            ),
        ),
        optional=True,
    ),
    Table(
        "opening_stock",
        "An actual count of stock, which replaces the figure carried from the period before.",
        (PERIOD, WAREHOUSE, PRODUCT, _USE_BY),
        _quantity("The units on hand as the period opens."),
        optional=True,
    ),
    Table(
        "opening_backlog",
        "An actual count of backlog, which replaces the figure carried from the period before.",
        (PERIOD, RETAILER, PRODUCT),
        _quantity("The units owed to the store as the period opens."),
        optional=True,
    ),
    Table(
        "firm_orders",
        "One order whose quantity is already agreed.",
        (PERIOD, ECHELON, SUPPLIER, CUSTOMER, PRODUCT),
        _quantity("The exact units to order; 0 forbids the order."),
        optional=True,
    ),
    Table(
        "opening_retailer_stock",
        "An actual count of a store's stock, which replaces the lots that it carried.",
        (PERIOD, RETAILER, PRODUCT, _USE_BY),
        _quantity("The units on hand as the period opens."),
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
        _quantity("The units on their way; 0 cancels those that were."),
        optional=True,
        needs_horizon=True,
    ),
    Table(
        "actual_demand",
        "What one store really wanted of one product in one period.",
        (PERIOD, RETAILER, PRODUCT),
        _quantity("The units wanted, whether or not they were in stock."),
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
            _name("site", "The plant, warehouse or store."),
        ),
        (),
        optional=True,
        needs_horizon=True,
    ),
)
INPUTS: dict[str, Table] = {table.name: table for table in _TABLES}
# The tables that a plan is made from. It sees actual demand only through derived safety stocks.
PLANNED_FROM = {name: table for name, table in INPUTS.items() if name != "actual_demand"}
# The tables that say how a period opens, and that it carries to the next.
OPENING = ("opening_stock", "opening_retailer_stock", "open_orders", "opening_backlog")

# For each echelon: the column that names its suppliers, and the one that names its customers.
ENDS = {"inbound": ("manufacturer", "warehouse"), "outbound": ("warehouse", "retailer")}
# For each kind of identifier, the table that lists them.
DEFINING = {kind: f"{kind}s" for kind in ("product", "manufacturer", "warehouse", "retailer")}
# The columns whose kind of site depends on another: the table, the column, the kind, and when.
SITE_COLUMNS = [
    *(
        (name, column, kind, pl.col("echelon") == echelon)
        for name in ("firm_orders", "open_orders")
        for echelon, kinds in ENDS.items()
        for column, kind in zip(("supplier", "customer"), kinds, strict=True)
    ),
    *(("closures", "site", kind, pl.col("site_type") == kind) for kind in DEFINING),
]
