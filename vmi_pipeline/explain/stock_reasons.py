"""A reason for each unit that a window's plan loses or puts off, read from the plan itself."""

import datetime as dt
from functools import cache

import numpy as np

from vmi_pipeline.explain.limits import figure, listing
from vmi_pipeline.explain.reasons import UNEXPLAINED, Reasons, sentence
from vmi_pipeline.explain.sharing import EVEN, uneven_sentence, unevenly_shared
from vmi_pipeline.explain.upstream import Upstream, date_of
from vmi_pipeline.model.common.arrays import Mask, pairs
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.stock.totals import StockTotals, first_arrivals

_LACKS_GOODS = " to send on "


class StockReasons:
    def __init__(self, indexes: list[Index], totals: StockTotals, proved: bool) -> None:
        """`proved` says that no plan for the window is short by less."""
        self.totals, self.window, self.proved = totals, totals.window, proved
        self.indexes = indexes
        self.dates: list[dt.date] = [index.inputs.period for index in indexes]
        self.reasons = cache(lambda period: Reasons(indexes[period], totals.days[period]))
        self.first, self.upstream = first_arrivals(self.window), Upstream(indexes, totals)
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
        priority = self.window.priorities[period]
        lowest = priority[short.any(axis=1)].min()
        first = self.indexes[0].names["retailer"].filter((priority > lowest) & need.any(axis=1))
        cause = f"Put first by priority: {listing(first.to_list())}. " * bool(len(first))
        cause += (
            "Each store can use only its own stock and whole cases that reach it in time; "
            "the reasons say what held each back."
        )
        return uneven_sentence(short, need, self.reasons(0).obstacles.products, [cause])

    def _why(self, period: int, store: int, product: int) -> str:
        holds, name = (
            self.indexes[period].inputs.entry("holds"),
            self.indexes[0].names["product"][product],
        )
        rows = [row for row in holds.to_dicts() if row["product"] == name]
        if any(not (row["batch"] or row["first_use_by"] or row["last_use_by"]) for row in rows):
            return f"All of {name} is held or recalled, so none is made or sent (holds)."
        held = f"Lots of {name} are held or recalled (holds). " * bool(rows)
        return held + self._cause(period, store, product) + self._put_first(period, store, product)

    def _put_first(self, period: int, store: int, product: int) -> str:
        """The stores that come first and are served better, and what that costs the others."""
        priority, window = self.window.priorities[period], self.window
        short, need = self.totals.short[period, :, product], window.need[period, :, product]
        is_ahead = (priority > priority[store]) & (need > 0)
        if period < self.first[window.warehouses + store, product] or not is_ahead.any():
            return ""
        even = short.sum() * need[is_ahead].sum() / need.sum()
        if (taken := round(even - short[is_ahead].sum())) < 1:
            return ""
        # What a store could not have taken anyway, nobody took from it.
        lanes = self.lanes_to[store]
        trips = pairs(self._trips_for(period, lanes, product)[1])
        if not any(self.upstream.competes(sent, lanes[at], product, period) for sent, at in trips):
            return ""
        names = self.indexes[0].names["retailer"].filter(is_ahead).to_list()
        return (
            f" {listing(names)} {'come' if len(names) > 1 else 'comes'} first (priority), "
            f"which leaves the others {figure(taken)} shorter than even shares would."
        )

    def _cause(self, period: int, store: int, product: int) -> str:
        if cause := self._obstacle(period, store, product):
            return cause
        price = self.window.shortfall_cost[period, product] * self.window.priorities[period, store]
        if not np.isnan(price):
            return f"Chosen: losing a unit costs {figure(price)}, less than a further case or trip."
        doubt = "" if self.proved else ", and a longer search may find a fuller plan"
        return f"{UNEXPLAINED}: whole cases, minimums and limits together rule it out{doubt}."

    def _obstacle(self, period: int, store: int, product: int) -> str | None:
        site, trips = self.window.warehouses + store, self.window.outbound
        lanes, upstream = self.lanes_to[store], self.upstream
        if not self.totals.course.arrivals[:, site, product].any() and (
            missing := self.reasons(period).missing(store, product)
        ):
            return missing
        may_order = trips.may_order[:, lanes, product]
        in_time, fresh = self._trips_for(period, lanes, product)
        by_weekday, barred, found = [], [], []
        for sent, at in pairs(fresh)[::-1]:
            if own := upstream.delivery_days("outbound", sent, lanes[at]):
                by_weekday += own
            elif own := upstream.closure("outbound", sent, lanes[at]):
                barred += own
            else:
                found.append(upstream.on_outbound(sent, lanes[at], product, period))
        expired, is_priced = self._expired(period, site, product), self._is_priced(period, product)
        if not all(found) and is_priced:
            return None
        # The latest trip comes first. One before it that is short of goods adds only its date.
        clauses = [clause for own in found for clause in own]
        repeats = [clause for clause in clauses if _LACKS_GOODS in clause][all(found) :]
        clauses = barred + [clause for clause in clauses if clause not in repeats]
        if found:
            # A closure is what a planner least expects, so it must not be among those left out.
            clauses.sort(key=lambda clause: "(closures)" not in clause)
            clauses = [expired] * bool(expired) + clauses
            return sentence(clauses) if clauses else None
        early = np.zeros(trips.lands.shape, bool)
        early[:, lanes] = in_time & may_order
        if spoiled := upstream.expiry("outbound", early, product, period):
            opening, clauses = "no delivery would still be fresh", spoiled + barred + by_weekday
        else:
            opening, clauses = "no delivery could arrive in time", barred + by_weekday
        clauses = clauses or self._lead_time(lanes, product)
        following = self._next_delivery(period, site, lanes, product)
        opening = f"{expired}, and {opening}" if expired else opening.capitalize()
        return f"{opening}: {sentence(clauses)[:-1]}{following}."

    def _trips_for(self, period: int, lanes: list[int], product: int) -> tuple[Mask, Mask]:
        """By period and lane, the trips that arrive in time, and those of them that stay fresh."""
        trips = self.window.outbound
        in_time = self.upstream.exists["outbound"][:, lanes, product]
        in_time = in_time & (trips.lands[:, lanes] <= period)
        return in_time, in_time & (trips.use_by[:, lanes, product] >= self.window.dates[period])

    def _is_priced(self, period: int, product: int) -> bool:
        return not np.isnan(self.window.shortfall_cost[period, product])

    def _lead_time(self, lanes: list[int], product: int) -> list[str]:
        exists = self.upstream.exists["outbound"][:, lanes, product]
        if not exists.any():
            return ["no lane brings it"]
        arrival = self.window.outbound.arrival[:, lanes]
        sent, at = min(pairs(exists), key=lambda trip: arrival[trip])
        warehouse = self.upstream.lane("outbound", sent, lanes[at])["warehouse"]
        return [
            f"goods that {warehouse} sends on {self.dates[sent]} arrive only on "
            f"{date_of(arrival[sent, at])} (lead_time_days)"
        ]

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
            return ""
        return f"; the next can arrive on {date_of(trips.arrival[:, lanes][later].min())}"
