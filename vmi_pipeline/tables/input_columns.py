"""The kinds of column that input tables have, and the columns that several share."""

from dataclasses import replace

from vmi_pipeline.tables.columns import Blank, Column, Kind
from vmi_pipeline.tables.terms import ECHELONS

# A limit is never multiplied by anything, so it may be far larger than a cost or a quantity.
_LARGEST_LIMIT = 1e13


def identifier(name: str, meaning: str, refers_to: str | None = None) -> Column:
    return Column(name, Kind.TEXT, meaning, refers_to=refers_to)


def label(name: str, meaning: str) -> Column:
    return Column(name, Kind.TEXT, meaning, blank=Blank.NULL, is_label=True)


def cost(name: str, meaning: str, unit: str, blank: Blank = Blank.ZERO_IF_ALL) -> Column:
    return Column(name, Kind.NUMBER, meaning, unit, blank)


def limit(name: str, kind: Kind, meaning: str, unit: str) -> Column:
    return Column(name, kind, meaning, unit, Blank.NO_LIMIT, most=_LARGEST_LIMIT)


def minimum(name: str, meaning: str) -> Column:
    return Column(name, Kind.WHOLE, meaning, "units", Blank.ZERO)


def measure(name: str, meaning: str, unit: str) -> Column:
    return Column(name, Kind.NUMBER, meaning, unit, Blank.ZERO, most=1e6)


def quantity(meaning: str) -> tuple[Column, ...]:
    return (Column("quantity", Kind.WHOLE, meaning, "units", most=1e8),)


def ahead(column: Column) -> Column:
    """A column of the stock model alone."""
    return replace(column, needs_horizon=True)


def routed(column: Column) -> Column:
    """A column that is read only where some warehouse delivers by routes."""
    return replace(column, needs_horizon=True, needs_routes=True)


def unless_routed(columns: tuple[Column, ...]) -> tuple[Column, ...]:
    """A warehouse with routes needs none of what a direct lane's vehicles require."""
    return tuple(replace(own, blank=Blank.ON_ROUTES) if own.required else own for own in columns)


def life(name: str, meaning: str, blank: Blank = Blank.NO_LIMIT) -> Column:
    return ahead(Column(name, Kind.WHOLE, meaning, "days", blank, least=1, most=36_500))


def multiple(name: str, meaning: str, blank: Blank) -> Column:
    return ahead(Column(name, Kind.WHOLE, meaning, "units", blank, least=1, most=1e6))


PERIOD = Column("period", Kind.DATE, "The date on which the period starts.")
VALID_FROM = Column(
    "valid_from", Kind.DATE, "The first date on which this row applies.", blank=Blank.ALWAYS
)
VALID_TO = Column(
    "valid_to", Kind.DATE, "The last date on which this row applies.", blank=Blank.NO_END
)
PRODUCT = identifier("product", "The product.", "products")
MANUFACTURER = identifier("manufacturer", "The plant.", "manufacturers")
WAREHOUSE = identifier("warehouse", "The warehouse.", "warehouses")
RETAILER = identifier("retailer", "The store.", "retailers")
ECHELON = Column(
    "echelon",
    Kind.TEXT,
    "inbound (plant to warehouse) or outbound (warehouse to store).",
    choices=ECHELONS,
)
SUPPLIER = identifier("supplier", "The plant (inbound) or warehouse (outbound) that ships.")
CUSTOMER = identifier("customer", "The warehouse (inbound) or store (outbound) that receives.")

SUPPLIER_VALUES = (
    Column("vehicle_capacity_kg", Kind.NUMBER, "What one vehicle carries.", "kg", least=0.001),
    limit("vehicles", Kind.WHOLE, "The fleet, over all of this site's lanes.", "vehicles"),
    cost("order_cost", "The fixed cost of each lane in use.", "money"),
    minimum("min_order_qty", "The smallest order on a lane, all products together."),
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
LANE_VALUES = (
    cost("vehicle_cost", "The cost of one vehicle on this lane.", "money", Blank.REFUSED),
    cost("order_cost", "The fixed cost of using this lane.", "money", Blank.SUPPLIERS),
    cost("cost_per_kg", "The cost of the load.", "money per kg", Blank.ZERO),
    ahead(
        Column(
            "lead_time_days",
            Kind.WHOLE,
            "From sending to arrival; see the setting lead_times.",
            "days",
            Blank.ZERO,
            most=3650,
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
SAFETY_STOCK = ahead(
    Column(
        "safety_stock",
        Kind.WHOLE,
        "The stock that the site should close with.",
        "units",
        Blank.ZERO,
        most=1e8,
    )
)
USE_BY = ahead(
    Column(
        "use_by", Kind.DATE, "The last day on which this lot can be used.", blank=Blank.AS_CARRIED
    )
)
BATCH = ahead(Column("batch", Kind.TEXT, "Its batch code.", blank=Blank.NULL))
UNIT_COST = cost("unit_cost", "The price to the customer.", "money per unit", Blank.REFUSED)
HOLDING_COST = cost("holding_cost", "The cost of holding a unit for a period.", "money per unit")


def defining(column: Column) -> tuple[Column, ...]:
    return (replace(column, refers_to=None), VALID_FROM)
