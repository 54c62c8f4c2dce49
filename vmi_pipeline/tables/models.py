"""What each of the two models declares. Other code reads these, and does not ask which it has."""

from dataclasses import dataclass, replace
from functools import cached_property

from vmi_pipeline.tables.columns import Blank, Table, Tables
from vmi_pipeline.tables.inputs import INPUTS, PLANNED_FROM
from vmi_pipeline.tables.outputs import CATEGORIES, OUTPUTS, STOCK_CATEGORIES
from vmi_pipeline.tables.sales_inputs import SALES_TABLES


@dataclass(frozen=True, eq=False)
class Declarations:
    name: str
    inputs: dict[str, Table]
    outputs: dict[str, Table]
    categories: tuple[str, ...]  # of cost
    # The columns of plan_summary that have the cost of a whole solve, and the bound on it.
    solve_cost: str
    solve_bound: str

    def read_as(self, with_routes: bool) -> dict[str, Table]:
        """Without routes, their columns are not read, so they change nothing."""
        return self.inputs if with_routes else self._without_routes

    @cached_property
    def _without_routes(self) -> dict[str, Table]:
        return {name: own.without_routes() for name, own in self.inputs.items()}

    @property
    def planned_from(self) -> dict[str, Table]:
        return {name: table for name, table in self.inputs.items() if name in PLANNED_FROM}


def _without_stock(tables: dict[str, Table]) -> dict[str, Table]:
    return {name: own.without_horizon() for name, own in tables.items() if not own.needs_horizon}


PAPER = Declarations(
    "paper",
    _without_stock(INPUTS),
    _without_stock(OUTPUTS),
    CATEGORIES,
    "total_cost",
    "lower_bound",
)
STOCK = Declarations("stock", INPUTS, OUTPUTS, STOCK_CATEGORIES, "horizon_cost", "horizon_bound")


def _for_a_forecast(table: Table) -> Table:
    """A forecast needs only sales, and of a network only its codes."""
    if table.name in (*SALES_TABLES, "standing_orders"):
        return replace(table, optional=table.name != "sales")
    values = tuple(replace(own, blank=Blank.NULL) for own in table.values)
    return replace(table, values=values, optional=True)


_FORECAST_FROM = (
    "sales",
    "events",
    "forecast_overrides",
    "closures",
    "products",
    "retailers",
    "standing_orders",
)
FORECASTING = replace(
    STOCK, inputs={name: _for_a_forecast(INPUTS[name]) for name in _FORECAST_FROM}
)


def has_routes(tables: Tables) -> bool:
    """Of input tables."""
    return "vehicle_types" in tables and not tables["vehicle_types"].is_empty()


def declarations_for(horizon: int | None) -> Declarations:
    return STOCK if horizon else PAPER


def declarations_of(plan: Tables) -> Declarations:
    """Of the model that made this plan."""
    summary = plan["plan_summary"]
    has_window = "horizon_start" in summary and summary["horizon_start"].is_not_null().any()
    return STOCK if has_window else PAPER
