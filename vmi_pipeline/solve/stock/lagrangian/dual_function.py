"""The Lagrangian dual function of a window, and a step up it with each evaluation.

A trip's fixed costs are split among those who could use it, in proportion to weights. Any split is
valid, so the weights need no projection. Every other linking rule has a multiplier.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.stock.lagrangian.coverage import Coverage
from vmi_pipeline.solve.stock.lagrangian.layout import program_for, segments_of
from vmi_pipeline.solve.stock.lagrangian.lot_sizing import NO_WAY
from vmi_pipeline.solve.stock.lagrangian.multipliers import Multipliers
from vmi_pipeline.solve.stock.lagrangian.relaxation import relax
from vmi_pipeline.solve.stock.lagrangian.shares import TripShares
from vmi_pipeline.solve.stock.lagrangian.silos import SiloPrices
from vmi_pipeline.solve.stock.lagrangian.stores import firm_order_cost, plan_stores, rescale
from vmi_pipeline.solve.stock.scales import mean_by_demand, per_measure
from vmi_pipeline.solve.stock.scarcity import Scarcity
from vmi_pipeline.solve.stock.trips import TripTable
from vmi_pipeline.tables.terms import SLACK

# Compiled code cannot see the clock, so it comes back after this many stores.
_BATCH = 200
# A weight this small pays next to nothing, and can still grow back in a few dozen steps.
_LEAST_WEIGHT = 0.01
# In powers of e, between one shrinking of the weights and the next.
_MOST_GROWTH = 6
# For the clock: the work of a step, and of each order in each branch that it plans.
_WORK_A_STEP, _WORK_AN_ORDER = 2e-3, 4e-7


class DualFunction:
    def __init__(self, window: Window, table: TripTable) -> None:
        self.window, self.table = window, table
        self.r = r = relax(window, table)
        self.bounds, self.weights = segments_of(r)
        self.allow_losses(False)
        offers, days, sites = r.offers, window.days, window.warehouses
        self.ordered = ordered = offers["trip"] >= 0
        self.trip = trip = offers["trip"][ordered]
        self.site, self.product = np.divmod(offers["site_product"], window.products)

        def by_shelf(values: Floats) -> Floats:
            return np.moveaxis(values[:, :sites], 0, 2)

        of_days = window.of_days
        self.holding, safety = by_shelf(window.holding_cost), by_shelf(window.safety_stock)
        self.m3, self.minutes, self.price = of_days("volume"), of_days("minutes"), of_days("price")
        self.kept = safety.max(axis=2).ravel()[offers["site_product"]]
        self.keeping_weight = np.ones(len(offers))
        close = np.arange(len(window))
        self.alive = (offers["lands"][:, None] <= close) & (close < offers["expiry"][:, None] // 2)
        safety_cost = by_shelf(window.safety_stock_cost)
        self.coverage = Coverage(r, self.alive, safety * (safety_cost > 0))
        self.dumping = self._dumping_cost()
        self.largest, self.run_weight = np.zeros((2, len(offers)))
        most = of_days("max_production")[
            table.period[trip], r.trips["source"][trip], self.product[ordered]
        ]
        self.largest[ordered] = np.where(np.isfinite(most), most, 0)
        firm = np.maximum(table.of_lanes("firm"), 0)
        self.firm_cost = float(np.einsum("tp,tp->", firm, table.of_lanes("unit_cost")))
        agreed, product = np.nonzero(firm)
        self.firm = agreed, product, (units := firm[agreed, product])
        self.firm_load = [
            np.bincount(agreed, units * r.items[name][table.period[agreed], product], len(r.trips))
            for name in ("kg", "m3")
        ]

        value = r.items["value"][0]
        self.unit = unit = mean_by_demand(window, value)
        per = partial(per_measure, window, unit)

        self.shares = TripShares(table, firm.any(axis=1))
        fleets = np.hstack(
            [[day.inbound.fleet for day in days], [day.outbound.fleet for day in days]]
        )
        self.fleet = table.period, r.trips["source"] + ~table.inbound * len(days[0].price)
        visit = self.shares.order_cost + self.shares.vehicle_cost
        goods = np.arange(window.products)
        self.rows = {
            "lots": Multipliers(
                np.where(ordered, np.inf, offers["units"]), value[self.product], group=self.product
            ),
            "safety": Multipliers(-safety, value[:, None], safety_cost, goods[:, None]),
            "storage": Multipliers(window.tolerated_volume + SLACK, 0.03 * per(self.m3[0])),
            "runs": Multipliers(of_days("max_production"), 0.2 * value, group=goods),
            "minutes": Multipliers(
                of_days("available_minutes") + SLACK, 0.1 * per(self.minutes[0])
            ),
            "budget": Multipliers(of_days("budget") + SLACK, 0.2),
            "fleets": Multipliers(fleets, visit.sum() / max(len(visit), 1) + unit),
        }
        self.rows["lots"].values[:] = ~ordered * (window.unit_values[self.product] + self.dumping)
        self.silos = SiloPrices(window, unit) if window.materials else None
        self._for_materials = np.zeros(self.price.shape)
        self.scarcity = Scarcity(window, table)
        self._rescale(np.ones(r.shares.shape), 1.0)
        self.sizes = self.shares.weight.copy()

    def _dumping_cost(self) -> Floats:
        """What a unit of each offer costs in waste if no store takes it.

        It counts only if the unit would expire within the window wherever it went.
        """
        window, offers, site_products = self.window, self.r.offers, self.r.site_products
        trips, periods = window.outbound, len(window)
        keeps = trips.may_order & (window.expiry_class(trips.use_by) == 2 * periods)
        outlets = np.stack(
            [window.days[0].outbound.by_supplier(by_lane) for by_lane in keeps]
        ).cumsum(axis=0)
        doomed = (offers["expiry"] < 2 * periods) & ~np.isin(
            self.product, site_products["product"][~site_products["in_order"]]
        )
        doomed &= outlets[offers["last"], self.site, self.product] == 0
        return np.asarray(doomed * window.waste_cost.min(axis=0)[self.product])

    def allow_losses(self, losing: bool) -> None:
        """Say whether demand may be lost. If not, only plans that are not short are bounded."""
        self.losing, self.program = losing, program_for(self.r, self.bounds, losing)

    def step(
        self, loss_price: float, rate: float, both: bool, check: Callable[[], Any]
    ) -> tuple[float, float]:
        """The function's value before the step, and the demand that was lost for it.

        The value includes `loss_price` on that demand. It is a bound only if `both` branches of
        each store were planned, or none has been branched. `check` may raise, to end the search.
        """
        r, rows, stores = self.r, self.rows, np.arange(len(self.r.stores))
        clock.spend(_WORK_A_STEP + _WORK_AN_ORDER * self.window.cells * (1 + both))
        for name in ("load", "volume", "used", "gained"):
            r.shares[name] = 0
        for name in ("flow", "used", "gained"):
            r.offers[name] = 0
        r.shipping["units"] = 0
        r.items["short_cost"][r.items["unpriced"]] = loss_price if self.losing else 2 * NO_WAY
        self._follow_loss_price()
        value = self.firm_cost + self._set_prices() + firm_order_cost(r, self.weights.inbound)
        value -= sum(multipliers.worth() for multipliers in rows.values())
        value -= self.silos.worth() if self.silos else 0
        lost, taken = 0.0, r.stores["branch"].copy()
        for first in range(0, len(stores), _BATCH):
            check()
            end = min(first + _BATCH, len(stores))
            lost += plan_stores(r, self.program, self.weights, first, end, both, rate)
        if np.isinf(r.values).any():
            # Some store cannot do without losing demand. The weights may have moved all the same.
            self._shrink_weights()
            return np.inf, lost
        kept, closing, on_hand = self._keep_safety_stock(rate)
        covered, below = self.coverage.step(r, rows["safety"].most - rows["safety"].values, rate)
        uses = self._uses(rate) | {"lots": r.offers["flow"], "safety": -closing - below}
        uses["storage"] = np.einsum("wpt,tp->tw", on_hand, self.m3)
        for name in ("used", "gained"):
            r.shares[name][0] += np.bincount(self.trip, r.offers[name][self.ordered], len(r.trips))
        seen = both | (taken == [[0], [1]])
        uses["fleets"] = self._total(
            "fleets", self.fleet, self.shares.step(r.shares, taken, seen, rate)
        )
        if self.silos:
            self.silos.step(uses["runs"], rate)
        for name, multipliers in rows.items():
            multipliers.step(uses[name], rate)
        if both:
            r.stores["branch"] = r.values.argmin(axis=0)
        self.growth += rate
        if self.growth > _MOST_GROWTH:
            self._shrink_weights()
        return value + kept + covered + float(r.values[r.stores["branch"], stores].sum()), lost

    def _follow_loss_price(self) -> None:
        """A unit of a product that must run short is worth about what losing one costs."""
        scarcity, lost = self.scarcity, self.r.items["short_cost"].min(axis=0)
        premium = np.maximum(lost - self.window.unit_values, 0) * (lost < NO_WAY)
        self.rows["runs"].move_origin(scarcity.runs * premium)
        in_time = self.r.offers["lands"] <= scarcity.last_shipment[self.site, self.product]
        self.rows["lots"].move_origin(in_time * premium[self.product])

    def _set_prices(self) -> float:
        """Returns what is paid for inbound trips in any case, and the firm inbound orders' dues."""
        r, rows, ordered = self.r, self.rows, self.ordered
        fixed, r.values[:] = self.shares.set_charges(r.shares, rows["fleets"].values[self.fleet])
        on_hand = self.holding / 2 + np.einsum("tw,tp->wpt", rows["storage"].values, self.m3)
        daily = on_hand + self.holding / 2 - rows["safety"].values
        # What a unit would have cost by the start of each period, had it been there from the first.
        self.held = np.concatenate([np.zeros_like(daily[..., :1]), daily.cumsum(axis=2)], axis=2)
        r.shipping["price"] = self.held[..., :-1] + on_hand
        r.offers["charge"][ordered] = r.shares["charge"][0, self.trip]
        price = r.offers["cost"] + rows["lots"].values + r.offers["charge"] * self.run_weight
        price -= self.held[self.site, self.product, r.offers["lands"]]
        self._price_materials()
        price[ordered] += self._order_price(self.trip, self.product[ordered])
        # A lot pays for dumping all of it, and gets that back for what it ships.
        r.offers["price"] = price - self.dumping * ~ordered
        fixed += float(self.dumping @ r.offers["units"])
        trip, product, units = self.firm
        inbound = self.table.inbound[trip]
        dues = self._order_price(trip[inbound], product[inbound]) @ units[inbound]
        for branch, shares in enumerate(r.shares):
            firm_charge = (
                shares["per_kg"] * self.firm_load[0] + shares["per_m3"] * self.firm_load[1]
            )
            r.values[branch] += self.shares.by_store(firm_charge)
        return fixed + float(dues)

    def _price_materials(self) -> None:
        if silos := self.silos:
            trip, product = self.trip, self.product[self.ordered]
            self._for_materials[:] = 0
            costs = self.r.offers["cost"][self.ordered] + self._order_price(trip, product)
            silos.limit_refunds(
                (self.table.period[trip], self.r.trips["source"][trip], product), costs
            )
            self._for_materials = silos.by_run(silos.prices.values)

    def _order_price(self, trip: Ints, product: Ints) -> Floats:
        """What the multipliers add to a unit on an inbound trip."""
        r, rows, period = self.r, self.rows, self.table.period[trip]
        plant, site = r.trips["source"][trip], self.table.site[trip]
        return np.asarray(
            r.shares["per_kg"][0, trip] * r.items["kg"][period, product]
            + r.shares["per_m3"][0, trip] * self.m3[period, product]
            + rows["runs"].values[period, plant, product]
            + self._for_materials[period, plant, product]
            + rows["minutes"].values[period, plant] * self.minutes[period, product]
            + rows["budget"].values[period, site] * self.price[period, plant, product]
        )

    def _keep_safety_stock(self, rate: float) -> tuple[float, Floats, Floats]:
        """Each offer may add up to a safety stock that is never shipped, until any of its closes.

        Returns their value, and the closing and on-hand stock of each shelf.
        """
        offers, periods = self.r.offers, len(self.window)
        held = np.where(self.alive, self.held[self.site, self.product, 1:], np.inf)
        price = (
            offers["price"]
            + offers["charge"] * self.keeping_weight
            + held.min(axis=1)
            + self.dumping
        )
        units = self.kept * (price < 0)
        offers["flow"] += units
        offers["used"] += units * self.keeping_weight
        offers["gained"] += units * self.keeping_weight * rate
        self.keeping_weight *= 1 + rate * (price < 0)
        size, shipped = self.holding.size, self.r.shipping["units"]
        came = np.bincount(offers["site_product"] * periods + offers["lands"], offers["flow"], size)
        left = np.bincount(offers["site_product"] * periods + held.argmin(axis=1), units, size)
        came, left = came.reshape(shipped.shape), left.reshape(shipped.shape)
        closing = (came - shipped - left).cumsum(axis=2) + left
        return float(np.minimum(price, 0) @ self.kept), closing, closing + shipped

    def _uses(self, rate: float) -> dict[str, Floats]:
        """What the inbound orders use. Each also pays for its trip, by its part of a full run."""
        r, (agreed, goods, firm), flow = self.r, self.firm, self.r.offers["flow"]
        gained = self.run_weight * rate * np.minimum(flow / np.maximum(self.largest, 1), 2)
        r.offers["used"] += self.run_weight * flow
        r.offers["gained"] += gained * self.largest
        self.run_weight += gained
        trip, product, units = self.trip, self.product[self.ordered], flow[self.ordered]
        for name, measure, firm_load in zip(
            ("load", "volume"), ("kg", "m3"), self.firm_load, strict=True
        ):
            size = r.items[measure][self.table.period[trip], product]
            r.shares[name][0] += np.bincount(trip, units * size, len(r.trips))
            r.shares[name] += firm_load
        inbound = self.table.inbound[agreed]
        trip, product, units = (
            np.concatenate([ordered, more[inbound]])
            for ordered, more in ((trip, agreed), (product, goods), (units, firm))
        )
        period = self.table.period[trip]
        run = period, r.trips["source"][trip], product
        return {
            "runs": self._total("runs", run, units),
            "minutes": self._total("minutes", run[:2], units * self.minutes[period, product]),
            "budget": self._total(
                "budget", (period, self.table.site[trip]), units * self.price[run]
            ),
        }

    def _total(self, name: str, where: tuple[Any, ...], amounts: Floats) -> Floats:
        like = self.rows[name].values
        flat = np.ravel_multi_index(where, like.shape)
        return np.bincount(flat, amounts, like.size).reshape(like.shape).astype(float)

    def _shrink_weights(self) -> None:
        """Weights only grow, so now and then each trip's are brought back to their first total."""
        self._rescale(self.sizes / np.maximum(self.shares.weight, 1e-30), _LEAST_WEIGHT)

    def _rescale(self, factors: Floats, floor: float) -> None:
        r, ordered = self.r, self.ordered
        r.shares["charge"], r.shares["gained"], r.offers["gained"] = factors, 0, 0
        r.offers["charge"][ordered] = factors[0, self.trip]
        rescale(r, self.program, self.weights, floor)
        self.keeping_weight = np.maximum(self.keeping_weight * r.offers["charge"], floor)
        self.run_weight = np.maximum(self.run_weight * r.offers["charge"], floor / 10) * (
            self.largest > 0
        )
        inbound = (
            r.offers["gained"] + self.keeping_weight * self.kept + self.run_weight * self.largest
        )
        self.shares.weight = r.shares["gained"].copy()
        self.shares.weight[0] += np.bincount(self.trip, inbound[ordered], len(r.trips))
        self.shares.weight[0] += self.coverage.rescale(factors[0], floor)
        self.growth = 0.0
