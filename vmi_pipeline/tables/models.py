"""What each of the two models declares. Other code reads these, and does not ask which it has."""

from dataclasses import dataclass

from vmi_pipeline.tables.columns import Table, Tables
from vmi_pipeline.tables.inputs import INPUTS, PLANNED_FROM
from vmi_pipeline.tables.outputs import CATEGORIES, OUTPUTS, STOCK_CATEGORIES


@dataclass(frozen=True, eq=False)
class Declarations:
    name: str
    inputs: dict[str, Table]
    outputs: dict[str, Table]
    categories: tuple[str, ...]  # of cost
    # The columns of plan_summary that have the cost of a whole solve, and the bound on it.
    solve_cost: str
    solve_bound: str
    format_version: int  # the least that an output folder with such a plan has

    def read_as(self, with_routes: bool) -> dict[str, Table]:
        """Without routes, their columns are not read, so they change nothing."""
        if with_routes:
            return self.inputs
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
    1,
)
STOCK = Declarations("stock", INPUTS, OUTPUTS, STOCK_CATEGORIES, "horizon_cost", "horizon_bound", 2)

_ROUTES_FORMAT = 3


def has_routes(tables: Tables) -> bool:
    """Of input tables."""
    return "vehicle_types" in tables and not tables["vehicle_types"].is_empty()


def format_version_of(plan: Tables) -> int:
    """The least that an output folder with this plan has."""
    return _ROUTES_FORMAT if plan["routes"].height else declarations_of(plan).format_version


def declarations_for(horizon: int | None) -> Declarations:
    return STOCK if horizon else PAPER


def declarations_of(plan: Tables) -> Declarations:
    """Of the model that made this plan."""
    summary = plan["plan_summary"]
    has_window = "horizon_start" in summary and summary["horizon_start"].is_not_null().any()
    return STOCK if has_window else PAPER
