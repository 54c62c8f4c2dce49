"""The tables that compare the policies of a replay."""

from vmi_pipeline.tables.columns import Blank, Column, Kind, Table
from vmi_pipeline.tables.input_columns import PERIOD, PRODUCT, RETAILER
from vmi_pipeline.tables.outputs import STOCK_CATEGORIES

# The cost of being below a safety stock only steers a plan, and nobody pays it.
REALISED = tuple(name for name in STOCK_CATEGORIES if name != "safety_stock")
_SERVICE = "service_"


def service_policy(level: float) -> str:
    return f"{_SERVICE}{100 * level:g}"


def service_level_of(policy: str) -> float | None:
    return float(policy.removeprefix(_SERVICE)) / 100 if policy.startswith(_SERVICE) else None


def _share(name: str, meaning: str) -> Column:
    return Column(name, Kind.NUMBER, f"{meaning} Null with no demand.", blank=Blank.NULL)


_POLICY = Column("policy", Kind.TEXT, "rule, optimized, or service_ and a level in percent.")
_SERVED = (
    Column("demand", Kind.WHOLE, "The units really wanted."),
    _share("demand_met", "The part of them that was met from stock, on its day."),
    Column("waste", Kind.WHOLE, "The units written off."),
    Column("stock", Kind.NUMBER, "The mean closing stock."),
    _share("forecast_bias", "The forecast less the demand, as a part of the demand."),
    _share("forecast_error", "The sum of each day's miss, either way, as a part of the demand."),
)
_SPENT = (
    Column("realised_cost", Kind.NUMBER, "Every category but safety_stock."),
    *(Column(f"{name}_cost", Kind.NUMBER, f"The category {name}.") for name in REALISED),
    Column("vehicles", Kind.WHOLE, "The vehicles sent, on both echelons."),
    Column("solve_seconds", Kind.NUMBER, "The time taken to decide."),
)
REPLAYS = {
    table.name: table
    for table in (
        Table(
            "replay_summary", "One policy, over the whole replay.", (_POLICY,), (*_SPENT, *_SERVED)
        ),
        Table(
            "replay_by_period", "One policy in one period.", (_POLICY, PERIOD), (*_SPENT, *_SERVED)
        ),
        Table(
            "replay_by_store",
            "One policy, for one product at one store.",
            (_POLICY, RETAILER, PRODUCT),
            _SERVED,
        ),
    )
}
