"""Column generation: the supply side of the model, with a choice of patterns for each store."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.common.arrays import Floats, Mask, total_by
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Plan
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.common.cost_scales import shortfall_price
from vmi_pipeline.solve.mip.highs import configure
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.paper.column_generation.batches import store_batches
from vmi_pipeline.solve.paper.column_generation.columns import (
    Parts,
    Patterns,
    landed_costs,
    pattern_costs,
)
from vmi_pipeline.solve.paper.column_generation.pricing import price_stores
from vmi_pipeline.solve.paper.submodel.compiler import LANE_CHOICE_ROWS, compile_layout, favour_runs
from vmi_pipeline.solve.paper.submodel.margins import spare_room

# The artificial columns' costs at each stage, as multiples of the real costs that they replace.
_MARKUPS = (1.5, 6, 40, 400, 10_000)


class Master(Relaxation):
    """Columns are the supply side's, then artificials that keep it feasible, then patterns."""

    def __init__(self, network: Network, lanes: Mask, around: Plan | None = None) -> None:
        """Start from the inbound `lanes`, and leave alone the stores that `around` serves."""
        self.network = network
        layout = Layout(network, Scope.supply_side(network, around))
        self.around = layout.fixed.plan
        free = (layout.fixed.short == network.need).all(axis=1) & network.need.any(axis=1)
        self.stores, self.batches = np.flatnonzero(free), store_batches(network, stores=free)
        unneeded = (*LANE_CHOICE_ROWS, "inbound.vehicles_need_lane")
        supply = compile_layout(layout).without_rows(*unneeded)
        favour_runs(supply)
        self.supply, self.rows = supply, len(supply.row_lower)
        self.links, self.costs = _links(network, supply), pattern_costs(network)
        (self.shortfall_column,) = supply.at("total_shortfall")
        self.patterns = Patterns(np.zeros(0, int), sp.csr_array((0, len(self.costs))))
        program = self._with_artificials()
        super().__init__(program)
        configure(self.highs, dual_feasibility_tolerance=1e-6)
        self.artificials = np.arange(len(supply.cost), len(program.cost))
        self.nominal = program.cost[self.artificials]
        self.first_pattern, self.shortfall_price = len(program.cost), shortfall_price(network)
        self.mark_up(1.0)
        self.use_lanes(lanes)

    def use_lanes(self, lanes: Mask) -> None:
        """Run at least one vehicle on each of these inbound lanes, and none on the others."""
        supply, lower, upper = self.supply, self.lower.copy(), self.upper.copy()
        self.lanes = lanes = lanes | (self.network.inbound.firm > 0).any(axis=1)
        for name in ("in_use", "vehicles", "order"):
            family = supply.families[f"inbound.{name}"]
            used = lanes[family.keys[0]]
            upper[family.at] = supply.upper[family.at] * used
            if name != "order":
                lower[family.at] = used
        self.reset_bounds(lower, upper)
        roomy, rows = spare_room(supply, self.network, lanes), supply.at("inbound.carried")
        for row in rows.tolist():
            self.highs.changeRowBounds(row, roomy.row_lower[row], roomy.row_upper[row])

    def try_change(
        self, change: Callable[[], None], deadline: float, cutoff: float = np.inf
    ) -> bool:
        """Keep a change of lanes or fleets if the objective is then under `cutoff`."""
        before, others = self.save(), self.lanes
        change()
        if self.solve(deadline, cutoff) < cutoff:
            return True
        self.use_lanes(others)
        self.restore(before)
        return False

    def try_lanes(self, lanes: Mask, deadline: float, cutoff: float = np.inf) -> bool:
        return self.try_change(partial(self.use_lanes, lanes), deadline, cutoff)

    def use_fleets(self, vehicles: Floats) -> None:
        """Run just these vehicles on each inbound lane, as far as its bounds allow."""
        self.use_lanes(vehicles > 0)
        family = self.supply.families["inbound.vehicles"]
        count = np.clip(vehicles[family.keys[0]], self.lower[family.at], self.upper[family.at])
        self.restrict(family.at, count, count)

    def _with_artificials(self) -> Program:
        """Add the stores' rows, and columns to skip a store, buy, dump, hire or fall short."""
        network, supply, count = self.network, self.supply, len(self.stores)
        once = np.ones(count)
        program = supply.with_rows(sp.csr_array((count, len(supply.cost))), once, once)
        outbound, goods = network.outbound, supply.families["goods"]
        unit = landed_costs(network).max(axis=0) + 1e-3
        trip = (outbound.order_cost + outbound.vehicle_cost).max(initial=0) + 1e-3
        store = (
            network.need[self.stores] @ (unit + outbound.unit_cost.max(axis=0, initial=0)) + trip
        )
        fleets = supply.at("outbound.fleet_size")
        blocks = (
            (self.rows + np.arange(count), 1, store),
            (goods.at, -1, unit[goods.keys[1]]),
            (goods.at, 1, unit[goods.keys[1]]),
            (fleets, -1, np.full(len(fleets), trip)),
            (supply.at("shortfall_sum"), 1, unit.max(keepdims=True)),
        )
        rows = np.concatenate([at for at, _, _ in blocks])
        signs = np.concatenate([np.full(len(at), float(sign)) for at, sign, _ in blocks])
        matrix = sp.csc_array((signs, (rows, np.arange(len(rows)))), (self.rows + count, len(rows)))
        cost = np.concatenate([cost for _, _, cost in blocks])
        return program.with_columns(matrix, cost, np.full(len(rows), np.inf))

    def mark_up(self, markup: float) -> None:
        """Make the artificials cost this many times what they stand for."""
        self.markup, supply_cost = markup, self.supply.cost.copy()
        supply_cost[self.shortfall_column] = self.shortfall_price
        cost = np.r_[supply_cost, self.nominal * markup, self.patterns.entries @ self.costs]
        self.reprice(np.arange(len(cost)), cost)
        # A column that is kept above 0 stays in the basis, so its price stays in the duals.
        self.restrict(np.array([self.shortfall_column]), -1, np.inf)

    def add(self, patterns: Patterns) -> None:
        patterns = patterns[np.isin(patterns.store, self.stores)]
        count = len(patterns)
        own_row = (np.arange(count), np.searchsorted(self.stores, patterns.store))
        chosen = sp.csr_array((np.ones(count), own_row), (count, len(self.stores)))
        columns = sp.hstack([patterns.entries @ self.links, chosen], format="csr")
        self.add_columns(patterns.entries @ self.costs, columns)
        self.patterns = Patterns.join([self.patterns, patterns])

    def start_from_inside(self, deadline: float) -> None:
        """Solve by interior point. With no basis, that takes a third of the simplex's time."""
        self.mark_up(_MARKUPS[0])
        configure(self.highs, solver="ipx")
        self.solve(deadline)
        configure(self.highs, solver="simplex")

    def _trim(self, reduced: Floats) -> None:
        """Drop the least promising patterns, since each one slows every pivot."""
        most = 3 * len(self.stores) + 500
        unwanted = np.sort(np.argsort(reduced)[most:])
        unwanted = unwanted[reduced[unwanted] > 1e-5]
        if len(unwanted):
            columns = (unwanted + self.first_pattern).astype(np.int32)
            self.highs.deleteCols(len(columns), columns)
            self.patterns = self.patterns[np.delete(np.arange(len(self.patterns)), unwanted)]
            self.values = np.delete(self.values, columns)

    def price(self) -> float:
        """Add the patterns that would help, and return the sum of their gains."""
        supply, solution = self.supply, self.highs.getSolution()
        duals, of_stores = np.split(np.array(solution.row_dual), [self.rows])
        self._trim(np.array(solution.col_dual)[self.first_pattern :])
        duals[(duals > 0) & np.isinf(supply.row_lower)] = 0
        duals[(duals < 0) & np.isinf(supply.row_upper)] = 0
        fleets = supply.at("outbound.fleet_size")
        duals[fleets] = np.minimum(duals[fleets], 0)
        prices = Parts.of(self.network, self.costs - self.links @ duals)
        offer = price_stores(self.network, self.batches, prices)
        current = of_stores[np.searchsorted(self.stores, offer.patterns.store)]
        gain = current - offer.value
        helpful = gain > 1e-8 * np.abs(current) + 1e-5
        if helpful.any():
            self.add(offer.patterns[helpful])
        return float(gain[helpful].sum())

    def converge(self, tolerance: float, rounds: int, deadline: float) -> None:
        """Solve and price in turn, until the gain on offer is under `tolerance` of the cost."""
        # New costs and columns leave the basis feasible. Dual pivots would take far longer.
        solved = self.solve(deadline, primal=len(self.values) > 0) < np.inf
        for _ in range(rounds):
            if not (solved and time.monotonic() < deadline):
                return
            gain = self.price()
            solved = self.solve(deadline, primal=True) < np.inf
            if gain <= tolerance * abs(self.objective - self.shortfall_price * self.shortfall):
                return

    def settle(
        self, tolerance: float, rounds: int, deadline: float, most_markup: float = np.inf
    ) -> None:
        """Converge, making the artificials dearer until none is used.

        Dear artificials from the start would give wild duals and very slow pivots.
        """
        for markup in (step for step in _MARKUPS if step >= self.markup):
            self.mark_up(markup)
            self.converge(tolerance, rounds, deadline)
            if not len(self.values) or not self.uses_artificials or markup >= most_markup:
                return

    def refresh(self, deadline: float) -> None:
        self.converge(0, 1, deadline)

    def savings_on_closed_lanes(self) -> Floats:
        """By inbound lane and product, what one unit ordered there would save."""
        supply, orders = self.supply, self.supply.families["inbound.order"]
        duals = np.array(self.highs.getSolution().row_dual)[: self.rows]
        duals[supply.at("inbound.carried", "inbound.min_order")] = 0
        savings = np.zeros(self.network.inbound.exists.shape)
        savings[orders.keys] = (duals @ supply.matrix - supply.cost)[orders.at]
        return np.maximum(savings, 0) * ~self.lanes[:, None]

    @property
    def uses_artificials(self) -> bool:
        return bool(self.values[self.artificials].sum() > 1e-6)

    @property
    def vehicles(self) -> Floats:
        """By inbound lane, in the last solution."""
        family = self.supply.families["inbound.vehicles"]
        return total_by(family.keys[0], self.values[family.at], len(self.network.inbound))

    @property
    def shortfall(self) -> float:
        return float(self.values[self.shortfall_column])

    @property
    def weights(self) -> Floats:
        """The share of each pattern in the last solution."""
        weights = self.values[self.first_pattern :]
        return np.pad(weights, (0, len(self.patterns) - len(weights)))


def _links(network: Network, supply: Program) -> sp.csr_array:
    """The coefficient of each outbound decision in the supply side's rows."""
    size, at = Parts.size(network), Parts.positions(network)
    decisions, rows = [at.shortfall], [supply.at("shortfall_sum")]
    for name, values in (
        ("goods", at.orders),
        ("promises", at.backorders),
        ("outbound.fleet_size", at.vehicles),
    ):
        family = supply.families[name]
        row = np.full(network.stock.shape[: values.ndim], -1)
        row[family.keys[: values.ndim]] = family.at
        row = row[network.outbound.supplier]
        decisions.append(values[row >= 0])
        rows.append(row[row >= 0])
    where = np.concatenate(decisions), np.concatenate(rows)
    return sp.csr_array((np.ones(len(where[0])), where), (size, len(supply.row_lower)))
