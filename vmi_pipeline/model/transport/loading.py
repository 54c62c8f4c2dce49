"""Putting a lane's whole cases on its vehicles. The solver's methods know only their total load."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints

_ROUNDING = 1e-9
_SHUFFLES = 30
# A count of nodes and not a time, so that the papers find the loads that the plan counted on.
_EXACT_NODES = 500


def load(units: Ints, case: Ints, unit_sizes: Floats, vehicles: int) -> tuple[Ints, Ints]:
    """The units of each product on each vehicle, and the units in each of its cases there.

    There are more `vehicles` only if no way was found. `unit_sizes` is by product and measure: a
    unit's weight and volume, as shares of a vehicle. A case that no vehicle could carry is opened.
    """
    case = np.where(case * unit_sizes.max(axis=1) > 1 + _ROUNDING, 1, case)
    loads = _cases_by_vehicle(units // case, (unit_sizes * case[:, None]).round(12), vehicles)
    return loads[loads.any(axis=1)] * case, case


def _cases_by_vehicle(cases: Ints, sizes: Floats, vehicles: int) -> Ints:
    largest_first = np.argsort(-sizes.max(axis=1), kind="stable")
    loads = _first_fit(cases, sizes, largest_first)
    if len(loads) <= vehicles or sizes.max() > 1 + _ROUNDING:
        return loads
    random = np.random.default_rng(0)
    for _ in range(_SHUFFLES):
        if (found := _tightly(cases, sizes, vehicles, random)) is not None:
            return found
    found = _exactly(cases, sizes, vehicles)
    return _cases_by_vehicle(cases, sizes, vehicles + 1) if found is None else found


def _first_fit(cases: Ints, sizes: Floats, order: Ints) -> Ints:
    left, loads = cases.copy(), []
    while left.any():
        loads.append(_filled(left, sizes, order))
        left -= loads[-1]
    return np.array(loads)


def _filled(left: Ints, sizes: Floats, order: Ints) -> Ints:
    """One vehicle. A case that fits on none goes alone."""
    taken, room = np.zeros_like(left), np.full(sizes.shape[1], 1 + _ROUNDING)
    for product in order[left[order] > 0].tolist():
        fitting = (room / np.maximum(sizes[product], 1e-300)).min()
        taken[product] = min(left[product], fitting)
        room -= taken[product] * sizes[product]
    if not taken.any():
        taken[left.argmax()] = 1
    return taken


def _tightly(cases: Ints, sizes: Floats, vehicles: int, random: np.random.Generator) -> Ints | None:
    """Each vehicle in turn takes the fullest of some random loads, until it has its share."""
    left, loads = cases.copy(), []
    for remaining in range(vehicles, 0, -1):
        best, lacking = left, np.inf
        for _ in range(_SHUFFLES):
            order = np.argsort(-sizes.max(axis=1) * random.exponential(size=len(left)))
            taken = _filled(left, sizes, order)
            lack = ((left / remaining - taken) @ sizes).max()
            if lack < lacking:
                best, lacking = taken, lack
            if lacking <= 0:
                break
        loads.append(best)
        left = left - best
        if (left @ sizes).max() > (remaining - 1) * (1 + _ROUNDING):
            return None
    return np.array(loads)


def _exactly(cases: Ints, sizes: Floats, vehicles: int) -> Ints | None:
    from scipy.optimize import Bounds, LinearConstraint, milp  # SciPy is slow to import

    every, scale = np.eye(vehicles), 1e4  # HiGHS's tolerance is absolute
    rules = [
        LinearConstraint(np.tile(np.eye(len(cases)), vehicles), cases, cases),
        LinearConstraint(np.kron(every, scale * sizes.T), ub=scale * (1 + _ROUNDING / 2)),
    ]
    outcome = milp(
        np.zeros(vehicles * len(cases)),
        constraints=rules,
        integrality=1,
        bounds=Bounds(0, np.tile(cases, vehicles)),
        options={"node_limit": _EXACT_NODES},
    )
    if outcome.x is None:
        return None
    loads = np.rint(outcome.x).astype(cases.dtype).reshape(vehicles, -1)
    return loads if (loads @ sizes).max() <= 1 + _ROUNDING else None
