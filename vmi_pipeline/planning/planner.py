"""Picking the model."""

from vmi_pipeline.planning.interface import Planner
from vmi_pipeline.planning.paper import PaperPlanner
from vmi_pipeline.planning.stock import StockPlanner
from vmi_pipeline.tables.models import PAPER, STOCK, Declarations

_PLANNERS = {PAPER: PaperPlanner(), STOCK: StockPlanner()}


def planner_for(declared: Declarations) -> Planner:
    return _PLANNERS[declared]
