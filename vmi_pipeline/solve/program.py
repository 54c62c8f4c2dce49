"""A Pyomo model compiled to a sparse matrix, and the way between its columns and a plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from vmi_pipeline.garbage import uncollected
from vmi_pipeline.model.cuts import add_counts, add_cuts
from vmi_pipeline.model.milp import build_model
from vmi_pipeline.model.network import Floats, Ints, Mask
from vmi_pipeline.model.plan import Flows, Plan, Totals
from vmi_pipeline.model.scope import Layout
from vmi_pipeline.tables.terms import ECHELONS

_QUANTITIES = ("inbound.order", "inbound.backorder", "outbound.order", "outbound.backorder")


@dataclass(frozen=True)
class Family:
    """Where one Pyomo component's members lie in the matrix, and their keys, an array an axis."""

    at: Ints
    keys: tuple[Ints, ...]
    of_rows: bool


@dataclass(frozen=True)
class Program:
    """Minimise cost·x + offset, with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Mask
    matrix: sp.csc_array
    row_lower: Floats
    row_upper: Floats
    families: dict[str, Family]

    def at(self, *names: str) -> Ints:
        return np.concatenate(
            [self.families[name].at for name in names if name in self.families] + [np.zeros(0, int)]
        )

    def with_columns(self, matrix: sp.csc_array, cost: Floats, upper: Floats) -> "Program":
        """This program with more continuous columns, each from 0 to `upper`."""
        return replace(
            self,
            cost=np.append(self.cost, cost),
            lower=np.append(self.lower, np.zeros(len(cost))),
            upper=np.append(self.upper, upper),
            integer=np.append(self.integer, np.zeros(len(cost), bool)),
            matrix=sp.hstack([self.matrix, matrix], format="csc"),
        )

    def without_rows(self, *names: str) -> "Program":
        kept = np.ones(len(self.row_lower), bool)
        kept[self.at(*names)] = False
        moved = kept.cumsum() - 1
        families = {
            name: replace(family, at=moved[family.at]) if family.of_rows else family
            for name, family in self.families.items()
            if name not in names
        }
        return replace(
            self,
            matrix=self.matrix[kept],
            row_lower=self.row_lower[kept],
            row_upper=self.row_upper[kept],
            families=families,
        )

    def with_shortfall_up_to(self, units: int) -> "Program":
        upper, columns = self.upper.copy(), self.at("shortfall", "total_shortfall")
        upper[columns] = np.minimum(upper[columns], units)
        return replace(self, upper=upper)

    def products(self) -> Ints:
        """The product of each column in `quantities`."""
        return np.concatenate([self.families[name].keys[1] for name in _QUANTITIES])


def compile_model(model: pyo.ConcreteModel, with_families: bool = True) -> Program:
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    position = {id(variable): i for i, variable in enumerate(form.columns)}
    position.update({id(row.constraint): i for i, row in enumerate(form.rows)})
    families = {}
    for component in model.component_objects((pyo.Var, pyo.Constraint)) if with_families else ():
        # The compiler drops a variable that no row or cost uses.
        members = [(key, position[id(m)]) for key, m in component.items() if id(m) in position]
        keys = np.array([key or 0 for key, _ in members], np.int64)
        axes = tuple(keys.reshape(len(keys), -1).T) if members else (keys, keys)
        families[component.name] = Family(
            np.array([at for _, at in members], np.int64), axes, component.ctype is pyo.Constraint
        )
    sense = np.array([row.bound_type for row in form.rows])
    limit = np.array(form.rhs, float)
    bounds = np.array([variable.bounds for variable in form.columns], float).reshape(-1, 2)
    return Program(
        cost=form.c.toarray()[0],
        offset=float(form.c_offset[0]),
        lower=np.nan_to_num(bounds[:, 0], nan=-np.inf),
        upper=np.nan_to_num(bounds[:, 1], nan=np.inf),
        integer=np.array([variable.is_integer() for variable in form.columns], bool),
        matrix=sp.csc_array(form.A),
        row_lower=np.where(sense <= 0, limit, -np.inf),
        row_upper=np.where(sense >= 0, limit, np.inf),
        families=families,
    )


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
