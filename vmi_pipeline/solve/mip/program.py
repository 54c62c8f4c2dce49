"""A Pyomo model compiled to a sparse matrix."""

from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask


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

    def with_rows(self, matrix: sp.csr_array, lower: Floats, upper: Floats) -> "Program":
        return replace(
            self,
            matrix=sp.vstack([self.matrix, matrix], format="csc"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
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
