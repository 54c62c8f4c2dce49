"""From a window's tables to its arrays."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.indexing import Index, build_network
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.route_indexing import build_routing, routing_version, with_routing
from vmi_pipeline.model.inputs.period import BY_THE_DAY, DERIVED, PeriodInputs
from vmi_pipeline.model.stock.lots import NEVER
from vmi_pipeline.model.stock.materials import materials_of
from vmi_pipeline.model.stock.opening import day_number, holds_of, opening_lots
from vmi_pipeline.model.stock.surplus import with_ceilings
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.two_lives import Supply, freshest
from vmi_pipeline.model.stock.window import StockPlan, Trips, Window
from vmi_pipeline.model.transport.routing import Routing
from vmi_pipeline.tables.inputs import ENDS
from vmi_pipeline.tables.models import has_routes
from vmi_pipeline.tables.outputs import OUTPUTS


def window_indexes(inputs: PeriodInputs) -> list[Index]:
    """One for each period, all with the same names and lanes at the same positions."""
    days, names = inputs.days(), dict(Index.of(inputs).names)
    for echelon, kinds in ENDS.items():
        for end, kind in zip(("supplier", "customer"), kinds, strict=True):
            named = inputs["open_orders"].filter(echelon=echelon)[end]
            names[kind] = pl.concat([names[kind], named]).unique().sort()
    lanes = {
        echelon: pl.concat(Index(day, names).lanes(echelon).select(ends) for day in days)
        .unique()
        .sort(ends)
        for echelon, ends in ENDS.items()
    }
    return [Index(day, names, lanes) for day in days]


def build_window(indexes: list[Index], *, is_lived: bool = False) -> Window:
    """One that `is_lived` has the actual demand, from which no limit on the orders may follow."""
    dates = np.array([day_number(index.inputs.period) for index in indexes])
    days = tuple(_networks(indexes))

    def by_period(table: str, column: str) -> Floats:
        return np.stack([index.values(table, column) for index in indexes])

    def by_site(column: str) -> Floats:
        return np.hstack(
            [by_period(f"{kind}_products", column) for kind in ("warehouse", "retailer")]
        )

    life = {
        kind: _life(by_period("products", f"{kind}_life_days"))
        for kind in ("warehouse", "retailer")
    }
    holding, most = by_site("holding_cost"), by_period("retailer_products", "max_stock")
    lots, lots_land, batches = opening_lots(indexes[0], dates, life)
    shelf_life = _life(by_period("products", "shelf_life_days"))
    min_life = np.maximum(by_period("products", "min_life_days"), 1).astype(np.int64)
    safety = by_site("safety_stock")
    safety_cost = by_period("products", "safety_stock_cost")[:, None] + 0 * safety
    for index, units, costs in zip(indexes, safety, safety_cost, strict=True):
        _note_reserves(index, units, costs)
    priority = by_period("retailers", "priority")
    window = Window(
        dates,
        days,
        inbound=_trips(indexes, days, dates, "inbound", life["warehouse"]),
        outbound=_trips(indexes, days, dates, "outbound", life["retailer"]),
        lots=lots,
        lots_land=lots_land,
        holding_cost=holding,
        safety_stock=safety,
        max_stock=np.hstack([np.full((len(days), *days[0].stock.shape), np.inf), most]),
        waste_cost=by_period("products", "waste_cost"),
        safety_stock_cost=safety_cost,
        shortfall_cost=by_period("products", "shortfall_cost"),
        min_life=min_life * (shelf_life < NEVER),
        tolerated_volume=np.stack([day.storage for day in days]),
        case_pack=by_period("products", "case_pack").astype(np.int64),
        batches=batches,
        holds=holds_of(indexes, batches),
        priority=np.where(priority > 0, priority, 1),
        materials=materials_of(indexes),
    )
    if window.is_printed.any():
        made = _use_by(dates[:, None], shelf_life)[:, None]
        use_by = np.where(made < NEVER, made, window.inbound.use_by)
        window = replace(window, inbound=replace(window.inbound, use_by=use_by))
    window = _with_printed_dates(_without_held_goods(window))
    idle = StockTotals(window, StockPlan.empty(window))
    window = _allowing_for_excess(window, idle)
    if is_lived:
        return window
    customers = indexes[0].inputs.entry(BY_THE_DAY)
    by_the_day = (
        indexes[0].positions("retailer", customers["retailer"]) if customers.height else None
    )
    return with_ceilings(window, idle, by_the_day)


def reserves_in(index: Index) -> pl.DataFrame:
    """The period's rows of `safety_stock_plan`, at its sites that give no figure."""
    inputs, parts = index.inputs, [OUTPUTS["safety_stock_plan"].empty().drop("period")]
    for _, kind in ENDS.values() if DERIVED in inputs.tables else ():
        terms = inputs[f"{kind}_products"].rename({kind: "site"})
        rows = inputs[DERIVED].filter(pl.col("quantity") > 0, site_type=kind)
        rows = rows.join(terms.drop_nulls("safety_stock"), ["site", "product"], "anti")
        rows = rows.join(inputs[f"{kind}s"].select(site=kind), "site", "semi")
        parts.append(rows.join(inputs["products"], "product", "semi"))
    return pl.concat(parts)


def _note_reserves(index: Index, units: Floats, costs: Floats) -> None:
    """Into these arrays by site and product."""
    reserves = reserves_in(index)
    for kind, first in (("warehouse", 0), ("retailer", len(index.names["warehouse"]))):
        rows = reserves.filter(site_type=kind)
        at = (
            first + index.positions(kind, rows["site"]),
            index.positions("product", rows["product"]),
        )
        own = rows["unit_cost"].to_numpy()
        units[at], costs[at] = rows["quantity"], np.where(np.isnan(own), costs[at], own)


def _without_held_goods(window: Window) -> Window:
    """What a hold would catch as soon as it was made is not ordered."""
    for _, trips, _ in window.sides():
        trips.may_order[held_orders(window, trips)] = False
    return window


def held_orders(window: Window, trips: Trips) -> Mask:
    """By period, lane and product, whether a hold names the goods that the order would bring."""
    found = np.zeros(trips.may_order.shape, bool)
    for row in (row for row in window.holds.rows if row.batch is None):
        applies = np.array([row.bars_shipping_on(day) for day in window.dates])
        found[..., row.product] |= row.covers(trips.use_by[..., row.product]) & applies[:, None]
    return found


def _with_printed_dates(window: Window) -> Window:
    """Where dates are on the goods, a store can order only if some lot could be fresh enough."""
    trips, lots, life = window.outbound, window.lots, window.min_life[:, None]
    is_dated = np.isin(
        np.arange(window.products), lots.site_product[lots.printed < NEVER] % window.products
    )
    if not (is_dated := is_dated | (life > 0)).any():
        return window
    supply = Supply(
        lots, window.lots_land, lots.printed, np.where(life > 0, window.inbound.use_by, NEVER)
    )
    latest = freshest(window, supply)[:, window.days[0].outbound.supplier]
    is_fresh = ~is_dated | (latest >= trips.arrival[..., None] + np.maximum(life, 1) - 1)
    use_by = np.where(life > 0, np.maximum(latest, window.dates[0] - 1), trips.use_by)
    outbound = replace(trips, use_by=use_by.astype(np.int32), may_order=trips.may_order & is_fresh)
    return replace(window, outbound=outbound)


def _networks(indexes: list[Index]) -> Iterator[Network]:
    """Periods with the same tables share their rules for routes, which are slow to work out."""
    routings: dict[tuple[int, ...], Routing] = {}
    gaps = [(b.inputs.period - a.inputs.period).days for a, b in pairwise(indexes)] or [1]
    for index, days in zip(indexes, [*gaps, min(gaps)], strict=False):
        network = build_network(index, holds_stock=False)
        if has_routes(index.inputs.tables):
            version = (*routing_version(index), days)
            routings[version] = routings.get(version) or build_routing(index, days)
            network = with_routing(network, routings[version])
        yield network


def _life(days: Floats) -> Ints:
    return np.where((days > 0) & (days < np.inf), days, NEVER).astype(np.int64)


def _use_by(arrival: Ints, life: Ints) -> Ints:
    return np.minimum(arrival + life - 1, NEVER).astype(np.int32)


def _trips(
    indexes: list[Index], days: tuple[Network, ...], dates: Ints, name: str, life: Ints
) -> Trips:
    sender, receiver = ENDS[name]
    arrivals, multiples, may_order = [], [], []
    for index, day, date in zip(indexes, days, dates, strict=True):
        lanes, echelon, closures = index.lanes(name), getattr(day, name), index.inputs["closures"]
        lanes = lanes.with_columns(sent=pl.lit(index.inputs.period)).with_columns(
            arrival=pl.col("sent") + pl.duration(days=pl.col("lead_time_days").fill_null(0))
        )
        allowed = (
            pl.col("delivery_days")
            .str.contains(pl.col("arrival").dt.strftime("%a"), literal=True)
            .fill_null(True)
        )
        for kind, when in ((sender, "sent"), (receiver, "arrival")):
            closed = closures.filter(site_type=kind).select(pl.struct("site", "date")).to_series()
            allowed &= ~pl.struct(site=kind, date=when).is_in(closed.implode())
        arrival = date + lanes["lead_time_days"].fill_null(0).to_numpy()
        # An order that arrives after the window is of no use in it, unless it is agreed.
        useful = (arrival <= dates[-1]) | (echelon.firm > 0).any(axis=1)
        is_open = lanes.select(allowed).to_series().to_numpy() & useful
        may_order.append(echelon.exists & is_open[:, None] & (echelon.firm != 0))
        multiple = np.broadcast_to(index.values("products", "case_pack"), echelon.exists.shape)
        if name == "inbound":
            own = index.values("manufacturer_products", "order_multiple")[echelon.supplier]
            multiple = np.where(own > 0, own, multiple)
        arrivals.append(arrival)
        multiples.append(case := np.maximum(multiple, 1).astype(np.int32))
        if routing := echelon.routing:
            can_carry = routing.can_carry(case * day.weight, case * day.volume)
            may_order[-1] &= can_carry | ~routing.is_routed[:, None]
        # On a direct lane, a case that is too large is opened. A unit cannot be.
        fits = echelon.vehicles_for(day.weight[:, None], day.volume[:, None]).T <= 1
        may_order[-1] &= fits | echelon.is_routed[:, None]
    arrival = np.stack(arrivals)
    lands = np.searchsorted(dates, arrival)
    return Trips(
        arrival,
        lands,
        echelon.customer + (name == "outbound") * len(day.storage),
        np.stack(multiples),
        _use_by(arrival[..., None], life[np.minimum(lands, len(dates) - 1)]),
        np.stack(may_order),
    )


def _allowing_for_excess(window: Window, idle: StockTotals) -> Window:
    """Where a site would be over its limit with no order at all, a plan adds nothing to that."""
    trips, over = window.outbound, idle.course.closing > window.max_stock
    landing_on_excess = over[np.minimum(trips.lands, len(window) - 1), trips.receiver]
    landing_on_excess &= (trips.lands < len(window))[..., None]
    return replace(
        window,
        outbound=replace(trips, may_order=trips.may_order & ~landing_on_excess),
        max_stock=np.maximum(window.max_stock, idle.course.closing),
        tolerated_volume=np.maximum(window.tolerated_volume, idle.volume),
    )
