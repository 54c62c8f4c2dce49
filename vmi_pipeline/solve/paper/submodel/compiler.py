"""A layout's model as a program, and the way between its columns and a plan."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vmi_pipeline.garbage import uncollected
from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.common.plan import Flows, Plan, Totals
from vmi_pipeline.model.paper.cuts import add_counts, add_cuts
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.milp import build_model
from vmi_pipeline.solve.mip.program import Program, compile_model
from vmi_pipeline.tables.terms import ECHELONS

# Where the inbound lanes are given, or too many to choose well, these rows only slow the pivots.
LANE_CHOICE_ROWS = ("inbound.needs_lane", "inbound.last_vehicle")
_QUANTITIES = ("inbound.order", "inbound.backorder", "outbound.order", "outbound.backorder")
# The inbound lanes hold most of the relaxation's error, so they are branched on first.
_BRANCHING_PRIORITY = {
    "supplied": 100,
    "inbound.in_use": 100,
    "vehicles_received": 8,
    "inbound.vehicles": 4,
    "stores_served": 4,
}


def compile_layout(
    layout: Layout, counts: bool = False, extend: Callable[[pyo.ConcreteModel], None] | None = None
) -> Program:
    """The model over a layout, with its cuts. `extend(model)` may add to it before compiling."""
    # Building makes millions of small objects, and collecting among them doubles the time.
    with uncollected():
        model = build_model(layout)
        add_cuts(model, layout)
        if counts:
            add_counts(model, layout)
        if extend:
            extend(model)
        return compile_model(model)


def quantities(program: Program) -> Ints:
    return program.at(*_QUANTITIES)


def structure(program: Program) -> Ints:
    """The whole-number columns other than quantities: lanes, vehicles, runs and their counts."""
    return np.setdiff1d(np.flatnonzero(program.integer), quantities(program))


def read_plan(program: Program, layout: Layout, values: Floats) -> Plan:
    """The plan that a solution describes, rounded to whole units."""

    def flows(side: str, fixed: Flows) -> Flows:
        found = fixed.copy()
        for name, target in (("order", found.orders), ("backorder", found.backorders)):
            family = program.families[f"{side}.{name}"]
            target[family.keys] = np.rint(values[family.at])
        return found

    fixed = layout.fixed.plan
    return Plan(flows("inbound", fixed.inbound), flows("outbound", fixed.outbound))


def known_values(program: Program, totals: Totals) -> Floats:
    """A plan as a solution, with NaN in the columns that a plan does not determine."""
    sources: dict[str, Any] = {
        "shortfall": totals.short,
        "total_shortfall": np.array([totals.shortfall]),
        "closing": totals.closing,
        "uncommitted": totals.uncommitted,
        "producing": totals.inbound.sent > 0,
    }
    for side, lanes in zip(ECHELONS, (totals.inbound, totals.outbound), strict=True):
        sources[f"{side}.order"] = lanes.flows.orders
        sources[f"{side}.backorder"] = lanes.flows.backorders
        sources[f"{side}.vehicles"] = lanes.vehicles
        sources[f"{side}.in_use"] = lanes.units > 0
        sources[f"{side}.idle"] = lanes.echelon.fleet - lanes.fleet
    values = np.full(len(program.cost), np.nan)
    for name, source in sources.items():
        family = program.families[name]
        values[family.at] = source[family.keys[: source.ndim]]
    return values


def relaxed(program: Program) -> Program:
    """Quantities left continuous, which makes a search far faster."""
    integer = program.integer.copy()
    integer[quantities(program)] = False
    return replace(program, integer=integer)


def favour_runs(program: Program) -> None:
    """Make a run's relaxed binary equal the share of its minimum that is made.

    Left free of cost, it may lie anywhere down to how much of its maximum is made.
    """
    program.cost[program.at("producing")] = -0.01


def with_shortfall_up_to(program: Program, units: int) -> Program:
    upper, columns = program.upper.copy(), program.at("shortfall", "total_shortfall")
    upper[columns] = np.minimum(upper[columns], units)
    return replace(program, upper=upper)


def products(program: Program) -> Ints:
    """The product of each column in `quantities`."""
    return np.concatenate([program.families[name].keys[1] for name in _QUANTITIES])


def branching_priorities(program: Program) -> Floats:
    """By column. Quantities have none, so they are never branched on."""
    priority = np.zeros(len(program.cost))
    priority[structure(program)] = 1
    for name, factor in _BRANCHING_PRIORITY.items():
        priority[program.at(name)] = factor
    return priority
