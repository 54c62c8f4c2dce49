"""Column generation: the supply side of the model, with a choice of patterns for each store."""

import time

import highspy
import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.layout import Layout
from vmi_pipeline.model.network import Floats, Mask, Network, total_by
from vmi_pipeline.model.plan import Plan
from vmi_pipeline.model.scope import Scope
from vmi_pipeline.solve.mip.highs import Status, configure
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.patterns.batches import store_batches
from vmi_pipeline.solve.patterns.columns import Parts, Patterns, landed_costs, pattern_costs
from vmi_pipeline.solve.patterns.pricing import price_stores
from vmi_pipeline.solve.runtime.messages import CostBound
from vmi_pipeline.solve.submodel.compiler import LANE_CHOICE_ROWS, compile_layout, favour_runs
from vmi_pipeline.solve.submodel.margins import spare_room
from vmi_pipeline.solve.submodel.stakes import shortfall_price

# Artificials cost so many times what they stand for, in turn.
_MARKUPS = (1.5, 6, 40, 400, 10_000)


class Master(Relaxation):
    """Columns are the supply side's, then artificials that keep it feasible, then patterns.

    Its bounds hold for the whole model only if it is given neither `lanes` nor `around`.
    """

    def __init__(
        self,
        network: Network,
        lanes: Mask | None = None,
        around: Plan | None = None,
        counts: bool = False,
    ) -> None:
        """Start from the inbound `lanes`, and leave alone the stores that `around` serves."""
        self.network = network
        layout = Layout(network, Scope.supply_side(network, around))
        self.around = layout.fixed.plan
        free = (layout.fixed.short == network.need).all(axis=1) & network.need.any(axis=1)
        self.stores, self.batches = np.flatnonzero(free), store_batches(network, stores=free)
        supply = compile_layout(layout, counts=counts)
        if lanes is not None:
            supply = supply.without_rows(*LANE_CHOICE_ROWS, "inbound.vehicles_need_lane")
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
        self.first_pattern, self.markup = len(program.cost), 1.0
        self.aim(1.0, shortfall_price(network))
        if lanes is not None:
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

    def try_lanes(self, lanes: Mask, deadline: float, cutoff: float = np.inf) -> bool:
        """Use them if the objective is then under `cutoff`. Otherwise go back to the others."""
        before, others = self.save(), self.lanes
        self.use_lanes(lanes)
        if self.solve(deadline, cutoff) < cutoff:
            return True
        self.use_lanes(others)
        self.restore(before)
        return False

    def use_fleets(self, vehicles: Floats) -> None:
        """Run just these vehicles on each inbound lane, as far as its bounds allow."""
        self.use_lanes(vehicles > 0)
        family = self.supply.families["inbound.vehicles"]
        count = np.clip(vehicles[family.keys[0]], self.lower[family.at], self.upper[family.at])
        self.restrict(family.at, count, count)

    def ban(self, patterns: Mask) -> None:
        """Allow all but these. None may be banned when patterns are priced."""
        columns = np.arange(len(patterns), dtype=np.int32) + self.first_pattern
        upper = np.where(patterns, 0, np.inf)
        self.highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), upper)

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

    def aim(self, cost_weight: float, price: float, most_shortfall: float = np.inf) -> None:
        """Minimise cost_weight * cost + price * shortfall, up to this much shortfall."""
        self.cost_weight, self.shortfall_price, self.most_shortfall = (
            cost_weight,
            price,
            most_shortfall,
        )
        own = self.supply.cost * cost_weight
        own[self.shortfall_column] = price
        cost = np.concatenate(
            [own, self.nominal * self.markup, self.patterns.entries @ self.costs * cost_weight]
        )
        self.reprice(np.arange(len(cost)), cost)
        self.highs.changeObjectiveOffset(self.supply.offset * cost_weight)
        # Off its bound of zero the column stays basic, so stores always see the full price.
        self.restrict(np.array([self.shortfall_column]), -1, most_shortfall)

    def mark_up(self, markup: float) -> None:
        """Make the artificials cost so many times what they stand for."""
        self.markup = markup
        self.aim(self.cost_weight, self.shortfall_price, self.most_shortfall)

    def add(self, patterns: Patterns) -> None:
        patterns = patterns[np.isin(patterns.store, self.stores)]
        count = len(patterns)
        own_row = (np.arange(count), np.searchsorted(self.stores, patterns.store))
        chosen = sp.csr_array((np.ones(count), own_row), (count, len(self.stores)))
        columns = sp.hstack([patterns.entries @ self.links, chosen], format="csr")
        self.add_columns(patterns.entries @ self.costs * self.cost_weight, columns)
        self.patterns = Patterns.join([self.patterns, patterns])

    def start_from_inside(self, deadline: float) -> None:
        """With no basis yet, an interior point method takes a third of the simplex's time."""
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

    def price(self) -> tuple[CostBound, float]:
        """Add the patterns that would help. Returns the duals' bound, and the gain on offer.

        The bound is worked out from the duals alone, so it holds however inexact they are.
        """
        supply, solution = self.supply, self.highs.getSolution()
        duals, of_stores = np.split(np.array(solution.row_dual), [self.rows])
        self._trim(np.array(solution.col_dual)[self.first_pattern :])
        duals[(duals > 0) & np.isinf(supply.row_lower)] = 0
        duals[(duals < 0) & np.isinf(supply.row_upper)] = 0
        fleets = supply.at("outbound.fleet_size")
        duals[fleets] = np.minimum(duals[fleets], 0)
        prices = Parts.of(self.network, self.costs * self.cost_weight - self.links @ duals)
        offer = price_stores(self.network, self.batches, prices)

        reduced = supply.cost * self.cost_weight - duals @ supply.matrix
        slope, reduced[self.shortfall_column] = -reduced[self.shortfall_column], 0
        side = np.where(duals > 0, supply.row_lower, np.where(duals < 0, supply.row_upper, 0))
        ends = np.where(reduced >= 0, self.lower[: len(reduced)], self.upper[: len(reduced)])
        base = duals @ side + reduced @ ends + supply.offset * self.cost_weight + offer.bound

        current = of_stores[np.searchsorted(self.stores, offer.patterns.store)]
        gain = current - offer.value
        helpful = gain > 1e-8 * np.abs(current) + 1e-5
        if helpful.any():
            self.add(offer.patterns[helpful])
        return CostBound(float(base), float(slope)), float(gain[helpful].sum())

    def converge(self, tolerance: float, rounds: int, deadline: float) -> list[CostBound]:
        """Solve and price in turn, until the gain on offer is under `tolerance` of the cost."""
        bounds: list[CostBound] = []
        # New costs and columns leave the basis feasible. Dual pivots would take far longer.
        solved = self.solve(deadline, primal=len(self.values) > 0) < np.inf
        while solved and len(bounds) < rounds and time.monotonic() < deadline:
            bound, gain = self.price()
            bounds.append(bound)
            solved = self.solve(deadline, primal=True) < np.inf
            if gain <= tolerance * abs(self.objective - self.shortfall_price * self.shortfall):
                break
        return bounds

    def settle(
        self, tolerance: float, rounds: int, deadline: float, most_markup: float = np.inf
    ) -> list[CostBound]:
        """Converge, making the artificials dearer until none is used.

        Dear artificials from the start would give wild duals and very slow pivots.
        """
        bounds = []
        for markup in (own for own in _MARKUPS if own >= self.markup):
            self.mark_up(markup)
            bounds += self.converge(tolerance, rounds, deadline)
            if not len(self.values) or not self.uses_artificials or markup >= most_markup:
                break
        return bounds

    def refresh(self, deadline: float) -> None:
        self.converge(0, 1, deadline)

    def basis(self) -> None:
        """A basis does not outlive a change of columns."""

    def prove(
        self, basis: highspy.HighsBasis | None, deadline: float, cutoff: float
    ) -> tuple[float, bool]:
        """The bound is on plans within the aim's shortfall, or with none if it has no limit."""
        best = -np.inf
        for _ in range(6):
            if self.solve(deadline, primal=best > -np.inf) == np.inf:
                # Artificials cover for any pattern, so no pattern can repair an infeasible master.
                return np.inf if self.highs.getModelStatus() == Status.kInfeasible else best, False
            best = max(
                best,
                self.price()[0].at(
                    0 if self.most_shortfall == np.inf else int(self.most_shortfall)
                ),
            )
            if best >= cutoff or self.objective - best < 0.08 * (cutoff - self.objective):
                break
        return best, True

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
    for name, own in (
        ("goods", at.orders),
        ("promises", at.backorders),
        ("outbound.fleet_size", at.vehicles),
    ):
        family = supply.families[name]
        row = np.full(network.stock.shape[: own.ndim], -1)
        row[family.keys[: own.ndim]] = family.at
        row = row[network.outbound.supplier]
        decisions.append(own[row >= 0])
        rows.append(row[row >= 0])
    where = np.concatenate(decisions), np.concatenate(rows)
    return sp.csr_array((np.ones(len(where[0])), where), (size, len(supply.row_lower)))
