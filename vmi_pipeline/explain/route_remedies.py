"""Remedies for routes: easing their limits in the inputs, and reading off what a plan used."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from vmi_pipeline.explain.remedies import merged, rounded_up
from vmi_pipeline.explain.route_limits import Call, nearest_call, whole_minutes
from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.tables.clock import DAY_MINUTES, clock_text
from vmi_pipeline.tables.columns import Kind, Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.models import has_routes
from vmi_pipeline.tables.outputs import OUTPUTS

# A vehicle beyond the fleet costs this many of the dearest route, so it goes only for shortfall.
_SPARE_VEHICLE = 10
# A store may get this many times the stops that the largest vehicles would need.
_SPARE_STOPS = 2
_EASED = ("retailers", "receiving_hours", "vehicle_types")


class Limit(NamedTuple):
    table: str
    column: str
    site: str
    vehicle_type: str | None = None


class EasedRoutes:
    """The same periods with spare vehicles, and with each short store in some vehicle's reach."""

    def __init__(self, indexes: list[Index], window: Window, totals: StockTotals | None) -> None:
        self.before, self.window = indexes, window
        self.changes: dict[Limit, tuple[float, float]] = {}
        for period in range(len(window) if totals else 0):
            assert totals
            if window.days[period].outbound.routing:
                self._reach_short_stores(period, totals)
                self._allow_more_stops(period, totals)
        self._spare_cost = _SPARE_VEHICLE * max(
            day.outbound.routing.cost_alone().max(initial=0) + 1 if day.outbound.routing else 0
            for day in window.days
        )
        self._eased: dict[int, pl.DataFrame] = {}
        self.indexes = [
            replace(own, inputs=replace(own.inputs, tables=self._ease(own.inputs.tables)))
            for own in indexes
        ]

    def _reach_short_stores(self, period: int, totals: StockTotals) -> None:
        day = self.window.days[period]
        lanes, cases, short = (
            day.outbound,
            self.window.outbound.multiple[period],
            totals.short.sum(axis=0),
        )
        routing = lanes.routing
        assert routing
        can_carry = (
            routing.can_carry(cases * day.weight, cases * day.volume) | ~lanes.is_routed[:, None]
        )
        unreached = (short > 0) & (lanes.by_customer(can_carry & lanes.exists) == 0)
        for store in np.flatnonzero(unreached.any(axis=1)):
            for_store = (lanes.customer == store)[:, None] & lanes.exists & unreached[store]
            calls = [
                nearest_call(
                    routing,
                    lane,
                    *(
                        (cases[lane] * own)[for_store[lane]].max()
                        for own in (day.weight, day.volume)
                    ),
                )
                for lane in np.flatnonzero(for_store.any(axis=1)).tolist()
            ]
            if calls:
                self._allow(period, min(calls, key=lambda call: call.distance))

    def _allow_more_stops(self, period: int, totals: StockTotals) -> None:
        """Enough for the store's busiest day, or for its demand on the days when goods can come."""
        window, sent = self.window, totals.days[period].outbound
        day, lanes = window.days[period], sent.echelon
        assert lanes.routing

        def loads(units: Floats) -> Floats:
            by_weight = units @ day.weight / lanes.capacity
            return np.maximum(by_weight, units @ day.volume / lanes.capacity_m3)

        most, lacking = lanes.routing.receiving.max_deliveries, totals.short.sum(axis=0)
        is_held_back = loads(sent.flows.orders + lacking[lanes.customer]) > most
        if not (is_held_back := is_held_back & lanes.routing.may_call.any(axis=1)).any():
            return
        daily, days = loads(window.need[:, lanes.customer]), window.outbound.may_order.any(axis=2)
        usual = np.maximum(daily.max(axis=0), daily.sum(axis=0) / np.maximum(days.sum(axis=0), 1))
        enough = np.maximum(np.ceil(_SPARE_STOPS * usual), most + 1)
        for lane in np.flatnonzero(is_held_back).tolist():
            self._allow(period, Call(lane, 0, {"max_deliveries": (enough[lane], most[lane])}))

    def _allow(self, period: int, call: Call) -> None:
        index = self.before[period]
        store = index.lanes("outbound")["retailer"][int(call.lane)]
        fleet = index.inputs["vehicle_types"].select("warehouse", "vehicle_type").row(call.vehicle)
        is_listed = store in index.inputs["receiving_hours"]["retailer"]
        for column, (need, current) in call.breaches.items():
            if column == "receiving_hours":
                continue  # No figure stands for a day on which a store receives nothing.
            of_store = column in INPUTS["retailers"].schema
            table = "receiving_hours" if is_listed and column == "receives_until" else "retailers"
            limit = (
                Limit(table, column, store) if of_store else Limit("vehicle_types", column, *fleet)
            )
            if INPUTS[limit.table].column(column).kind is Kind.CLOCK:
                need = whole_minutes(need)
            else:
                need = rounded_up(need)
            if column != "vehicles":
                self.changes[limit] = current, max(need, self.changes.get(limit, (0, 0))[1])

    def _ease(self, tables: Tables) -> Tables:
        """Periods that share a table share its eased version too."""
        if not has_routes(tables):
            return tables
        for name in _EASED:
            if id(tables[name]) not in self._eased:
                self._eased[id(tables[name])] = self._eased_table(name, tables[name])
        return tables | {name: self._eased[id(tables[name])] for name in _EASED}

    def _eased_table(self, name: str, rows: pl.DataFrame) -> pl.DataFrame:
        for limit, (current, needed) in self.changes.items():
            if limit.table == name:
                column, keys = INPUTS[name].column(limit.column), INPUTS[name].identifiers
                value: str | float | None = needed
                if column.kind is Kind.CLOCK:
                    value = clock_text(needed) if needed <= DAY_MINUTES else None
                is_meant = [pl.col(keys[0]) == limit.site]
                if name == "vehicle_types":
                    is_meant.append(pl.col("vehicle_type") == limit.vehicle_type)
                elif name == "receiving_hours":
                    is_meant.append(pl.col(column.name) == clock_text(current))
                new = pl.when(*is_meant).then(pl.lit(value, column.dtype)).otherwise(column.name)
                rows = rows.with_columns(new.alias(column.name))
        if name != "vehicle_types":
            return rows
        # The spare ones come last, so that the others keep their positions.
        dearer = pl.col("fixed_cost").fill_null(0) + self._spare_cost
        spare = rows.drop_nulls("vehicles").with_columns(vehicles=None, fixed_cost=dearer)
        return pl.concat([rows, spare], how="vertical_relaxed")

    def remedies(self, found: StockTotals) -> pl.DataFrame:
        """The changes that a plan for the eased periods needs."""
        needed = [
            (limit, *own) for limit, own in self.changes.items() if limit.column != "max_deliveries"
        ]
        for index, day in zip(self.indexes, found.days, strict=True):
            if (timetable := day.outbound.timetable) is None:
                continue
            types = index.inputs["vehicle_types"].with_columns(used=timetable.vehicles_used)
            fleets = types.group_by("warehouse", "vehicle_type").agg(
                pl.col("vehicles").max(), pl.col("used").sum()
            )
            needed += [
                (Limit("vehicle_types", "vehicles", warehouse, kind), vehicles, used)
                for warehouse, kind, vehicles, used in fleets.filter(
                    pl.col("used") > pl.col("vehicles")
                ).rows()
            ]
            for store, stops in zip(
                index.lanes("outbound")["retailer"], day.outbound.vehicles, strict=True
            ):
                limit = Limit("retailers", "max_deliveries", store)
                if limit in self.changes and stops > self.changes[limit][0]:
                    needed.append((limit, self.changes[limit][0], stops))
        period = self.before[0].inputs.period
        rows = [
            (period, *own[:3], None, own.vehicle_type, float(now), float(then))
            for own, now, then in needed
        ]
        return merged([pl.DataFrame(rows, OUTPUTS["remedies"].schema, orient="row")])
