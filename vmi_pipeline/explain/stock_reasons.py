"""A reason for each unit that a window's plan loses or puts off, read from the plan itself."""

import datetime as dt
from functools import cache

import numpy as np

from vmi_pipeline.explain.limits import figure
from vmi_pipeline.explain.reasons import UNEXPLAINED, Reasons, sentence
from vmi_pipeline.explain.sharing import EVEN, uneven_sentence, unevenly_shared
from vmi_pipeline.model.indexing import Index
from vmi_pipeline.model.network import pairs
from vmi_pipeline.model.stock.totals import StockTotals, first_arrivals


class StockReasons:
    def __init__(self, indexes: list[Index], totals: StockTotals, proved: bool) -> None:
        """`proved` says that no plan for the window is short by less."""
        self.totals, self.window, self.proved = totals, totals.window, proved
        self.dates: list[dt.date] = [index.inputs.period for index in indexes]
        self.reasons = cache(lambda period: Reasons(indexes[period], totals.days[period]))
        self.first = first_arrivals(self.window)
        self.lanes_to = self.reasons(0).lanes_to

    def for_shortfall(self, period: int) -> list[str]:
        """In the order of `np.nonzero`."""
        return [self._why(period, *cell) for cell in pairs(self.totals.short[period] > 0)]

    def for_backorders(self, period: int, stores: list[int], products: list[int]) -> list[str]:
        return [
            f"Forced: {cause}"
            if (cause := self._obstacle(period, *cell))
            else "Chosen: putting it off costs less than a further case or trip."
            for cell in zip(stores, products, strict=True)
        ]

    def sharing(self, period: int) -> str:
        short = self.totals.short[period].astype(np.float64)
        need = self.totals.course.demand[period, self.window.warehouses :].astype(np.float64)
        if not unevenly_shared(short, need).any():
            return EVEN
        cause = (
            "Each store can use only its own stock and whole cases that reach it in time; "
            "the reasons say what held each back."
        )
        return uneven_sentence(short, need, self.reasons(0).obstacles.products, [cause])

    def _why(self, period: int, store: int, product: int) -> str:
        if cause := self._obstacle(period, store, product):
            return cause
        price = self.window.shortfall_cost[period, product]
        if not np.isnan(price):
            return f"Chosen: losing a unit costs {figure(price)}, less than a further case or trip."
        doubt = "" if self.proved else ", and a longer search may find a fuller plan"
        return f"{UNEXPLAINED}: whole cases, minimums and limits together rule it out{doubt}."

    def _obstacle(self, period: int, store: int, product: int) -> str | None:
        window, site, trips = self.window, self.window.warehouses + store, self.window.outbound
        lanes = self.lanes_to[store]
        if not self.totals.course.arrivals[:, site, product].any() and (
            missing := self.reasons(period).missing(store, product)
        ):
            return missing
        in_time = trips.may_order[:, lanes, product] & (trips.lands[:, lanes] <= period)
        fresh = in_time & (trips.use_by[:, lanes, product] >= window.dates[period])
        expired = self._expired(period, site, product)
        if self.first[site, product] > period or not fresh.any():
            following = self._next_delivery(period, site, lanes, product)
            late = f"no delivery could arrive in time{following}."
            return f"{expired}, and {late}" if expired else late[0].upper() + late[1:]
        clauses = [
            clause
            for sent, at in pairs(fresh)[::-1]
            for clause in self._on_trip(sent, lanes[at], product, period)
        ]
        if clauses:
            return sentence([expired] * bool(expired) + clauses)
        return (
            f"{expired}." if expired and np.isnan(window.shortfall_cost[period, product]) else None
        )

    def _expired(self, period: int, site: int, product: int) -> str:
        """If the store has written some off since its last arrival."""
        course = self.totals.course
        since = np.flatnonzero(course.arrivals[: period + 1, site, product]).max(initial=0)
        waste = course.waste[since : period + 1, site, product]
        if not waste.any():
            return ""
        last = self.dates[since + np.flatnonzero(waste)[-1]]
        return f"The stock expired: {figure(waste.sum())} written off by {last}"

    def _next_delivery(self, period: int, site: int, lanes: list[int], product: int) -> str:
        trips = self.window.outbound
        later = trips.may_order[:, lanes, product] & (
            trips.lands[:, lanes] >= max(period + 1, self.first[site, product])
        )
        if not later.any():
            return ", given the lead times, delivery days and closures"
        days = int(trips.arrival[:, lanes][later].min() - self.window.dates[0])
        return f"; the next can arrive on {self.dates[0] + dt.timedelta(days)}"

    def _on_trip(self, sent: int, lane: int, product: int, wanted_in: int) -> list[str]:
        """What keeps one more case off this trip. Empty if nothing does."""
        window, course, day, names = (
            self.window,
            self.totals.course,
            self.window.days[sent],
            self.reasons(sent).obstacles,
        )
        outbound, trips = day.outbound, window.outbound
        warehouse, site, case = (
            outbound.supplier[lane],
            trips.receiver[lane],
            trips.multiple[sent, lane, product],
        )
        name, item = names.warehouses[warehouse], names.products[product]
        if (agreed := outbound.firm[lane, product]) >= 0:
            return [f"a firm order holds the delivery from {name} at {figure(agreed)}"]
        held = slice(trips.lands[sent, lane], wanted_in + 1)
        after = course.closing[held, site, product] + case - course.short[held, site, product]
        if (after > window.max_stock[held, site, product]).any():
            most = figure(window.max_stock[held, site, product].min())
            return [f"a further case of {case} would pass the store's limit of {most} (max_stock)"]
        if names.out_of_vehicles("outbound", lane, case * day.weight[product]):
            fleet = figure(outbound.fleet[warehouse])
            return [f"{name} is running all {fleet} of its vehicles (vehicles)"]
        free = course.on_hand[:, warehouse, product] - course.demand[:, warehouse, product]
        if free[sent : max(self.first[warehouse, product], sent + 1)].min() >= case:
            return []
        if self.first[warehouse, product] > sent:
            return [
                f"{name} has run out of {item}, and no delivery could arrive in time from a plant"
            ]
        return self._supply(sent, warehouse, product)

    def _supply(self, period: int, warehouse: int, product: int) -> list[str]:
        """Why the warehouse could not have had more by then."""
        window, trips, clauses = self.window, self.window.inbound, []
        usable = (
            trips.may_order[..., product] & (trips.receiver == warehouse) & (trips.lands <= period)
        )
        for sent, lane in pairs(usable & (trips.use_by[..., product] >= window.dates[period]))[
            ::-1
        ]:
            day, own, names = (
                window.days[sent],
                self.totals.days[sent],
                self.reasons(sent).obstacles,
            )
            name, lands, step = (
                names.warehouses[warehouse],
                trips.lands[sent, lane],
                int(trips.multiple[sent, lane, product]),
            )
            volume, room = (
                self.totals.volume[lands, warehouse],
                window.days[lands].storage[warehouse],
            )
            if volume + step * day.volume[product] > room:
                clauses.append(
                    f"{name} has filled {figure(volume)} of its {figure(room)} m³ (storage_m3)"
                )
            elif (
                own.spend[warehouse] + step * day.price[day.inbound.supplier[lane], product]
                > day.budget[warehouse]
            ):
                clauses.append(
                    f"{name} has spent {figure(own.spend[warehouse])} "
                    f"of its {figure(day.budget[warehouse])} (budget)"
                )
            elif limit := names.at_plant(lane, product, step):
                clauses.append(limit)
        return clauses
