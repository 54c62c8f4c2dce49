"""The relaxed window, as record arrays for compiled code.

A cell is a store and a product. Its level is the units of its demand that are met, lost or in
stock, less those that were on their way already. An offer is a lot, or an inbound order, from which
a warehouse could ship.
"""

from typing import Any, NamedTuple

import numpy as np

from vmi_pipeline.model.network import NOT_FIRM, Floats, Ints
from vmi_pipeline.model.stock.window import Lots, Window
from vmi_pipeline.solve.heuristics.penalties import records
from vmi_pipeline.solve.heuristics.references import by_reference
from vmi_pipeline.solve.stock.trips import TripTable

# A level that no plan reaches, and that is still safe to add to.
UNLIMITED = 2**60


@by_reference
class Relaxation(NamedTuple):
    trips: Any
    shares: Any  # by branch and trip; inbound trips have only the first branch
    stores: Any
    values: Floats  # by branch and store
    items: Any  # by period and product
    shelves: Any  # by warehouse and product
    shipping: Any  # by warehouse, product and period
    offers: Any  # in order of shelf
    cells: Any
    closes: Any  # by cell and period
    deliveries: Any  # in order of cell, and then of arrival
    lanes: Any  # the warehouses of each store, in order of store
    promises: Any  # the firm outbound orders


def relax(window: Window, table: TripTable) -> Relaxation:
    sites, periods = window.warehouses, len(window)
    firm, lands = table.of_lanes("firm"), table.of_trips("lands")
    source, expiry = table.of_lanes("supplier"), window.expiry_class(table.of_trips("use_by"))
    # Goods that are spoilt as they land, or that land after the window, are of no use in it.
    free = table.of_trips("may_order") & (firm == NOT_FIRM) & (expiry > 2 * lands[:, None])
    agreed, product = np.nonzero(firm > 0)
    units = firm[agreed, product]
    lots = Lots.join(
        window.lots,
        Lots(
            table.site[agreed] * window.products + product,
            table.of_trips("use_by")[agreed, product],
            units,
        ),
    )
    given = records(
        lots.cell.shape,
        cell=lots.cell,
        lands=np.concatenate([window.lots_land, lands[agreed]], dtype=np.int64),
        expiry=window.expiry_class(lots.use_by),
        units=lots.units.astype(np.int64),
    )
    given = given[given["expiry"] > 2 * given["lands"]]
    lanes, lane = np.unique((table.site * sites + source)[~table.inbound], return_inverse=True)
    trips = records(
        lands.shape,
        source=source,
        period=table.period,
        lands=lands,
        lane=np.concatenate([np.zeros(table.inbound.sum(), int), lane]),
    )
    figures = ("charge", "per_kg", "per_m3", "load", "volume", "used", "gained")
    orders = _Orders(table, free, lands, expiry, table.of_lanes("unit_cost"))
    offers = orders.with_lots(True, given[given["cell"] < sites * window.products])
    shelves = np.arange(sites * window.products).reshape(sites, window.products)
    outbound = ~table.inbound[agreed]
    cells, closes, deliveries = _cells(
        window, orders, given[given["cell"] >= sites * window.products], lanes
    )
    stores = np.arange(sites, window.holding_cost.shape[1])
    return Relaxation(
        trips,
        records((2, len(trips)), **dict.fromkeys(figures, 0.0)),
        records(
            stores.shape,
            first=np.searchsorted(cells["site"], stores),
            end=np.searchsorted(cells["site"], stores, "right"),
            first_trip=np.searchsorted(table.site, stores),
            end_trip=np.searchsorted(table.site, stores, "right"),
            branch=0,
        ),
        np.zeros((2, len(stores))),
        _items(window),
        records(
            shelves.shape,
            first=np.searchsorted(offers["cell"], shelves),
            end=np.searchsorted(offers["cell"], shelves, "right"),
        ),
        records((*shelves.shape, periods), price=0.0, units=0.0),
        records(
            offers["cell"].shape,
            **offers,
            last=(offers["expiry"] - 1) // 2,
            price=0.0,
            charge=0.0,
            flow=0.0,
            used=0.0,
            gained=0.0,
        ),
        cells,
        closes,
        deliveries,
        lanes % max(sites, 1),
        records(
            (int(outbound.sum()),),
            trip=agreed[outbound],
            product=product[outbound],
            units=units[outbound].astype(float),
        ),
    )


class _Orders(NamedTuple):
    """By trip, or by trip and product."""

    table: TripTable
    free: Any
    lands: Ints
    expiry: Ints
    cost: Floats

    def with_lots(self, inbound: bool, lots: Any) -> dict[str, Any]:
        """One echelon's possible orders and its lots, by cell and then in order of use."""
        trip, product = np.nonzero(self.free & (self.table.inbound == inbound)[:, None])
        count = len(lots)
        columns = {
            "cell": (lots["cell"], self.table.site[trip] * self.free.shape[1] + product),
            "trip": (np.full(count, -1), trip),
            "lands": (lots["lands"], self.lands[trip]),
            "expiry": (lots["expiry"], self.expiry[trip, product]),
        }
        joined = {name: np.concatenate(own, dtype=np.int32) for name, own in columns.items()}
        joined["units"] = np.concatenate([lots["units"], np.zeros(len(trip), int)])
        joined["cost"] = np.concatenate([np.zeros(count), self.cost[trip, product]])
        order = np.lexsort((joined["expiry"], joined["lands"], joined["cell"]))
        return {name: own[order] for name, own in joined.items()}


def _items(window: Window) -> Any:
    return records(
        window.waste_cost.shape,
        kg=window.of_days("weight"),
        m3=window.of_days("volume"),
        waste_cost=window.waste_cost,
        safety_cost=window.safety_stock_cost,
        late_cost=np.stack([day.outbound.backorder_cost for day in window.days]),
        short_cost=np.nan_to_num(window.shortfall_cost),
        unpriced=np.isnan(window.shortfall_cost),
        value=window.unit_values + max(window.unit_values.mean() / 100, _carriage(window)),
    )


def _carriage(window: Window) -> float:
    """A tenth of what a trip costs for each unit of a store's daily demand; 1 if all is free."""
    lanes, daily = window.days[0].outbound, window.need.sum(axis=2).mean() + 1
    visit = (lanes.order_cost + lanes.vehicle_cost).sum() / max(len(lanes), 1)
    return float(visit / daily / 10 or not window.unit_values.any())


def _cells(window: Window, orders: _Orders, lots: Any, lanes: Ints) -> tuple[Any, Any, Any]:
    """The cells, their closes and their deliveries."""
    sites, products = window.warehouses, window.products
    safety = window.safety_stock[:, sites:] * (window.safety_stock_cost > 0)[:, None]
    active = (window.need + safety).any(axis=0)
    store, product = np.nonzero(active)
    number = (store + sites) * products + product
    # Nothing that goes to any other cell can lower the cost.
    wanted = np.pad(active, ((sites, 0), (0, 0)))
    orders = orders._replace(free=orders.free & wanted[orders.table.site])
    coming = orders.with_lots(False, lots[wanted.ravel()[lots["cell"]]])
    packs = np.gcd.reduce(window.outbound.multiple.max(axis=1, initial=1), axis=0)
    cells = records(
        number.shape,
        site=store + sites,
        product=product,
        pack=packs[product].astype(np.int64),
        first=np.searchsorted(coming["cell"], number),
        end=np.searchsorted(coming["cell"], number, "right"),
        first_lane=np.searchsorted(lanes, (store + sites) * sites),
        end_lane=np.searchsorted(lanes, (store + sites + 1) * sites),
        least_holding=0.0,
        in_order=True,
        segments=0,
        first_weight=0,
        first_level=0,
        end_level=0,
        step=0,
        chains=0,
    )

    def at_cells(values: Floats) -> Ints:
        return np.minimum(values[:, store, product].T, UNLIMITED).astype(np.int64)

    closes = records(
        (len(store), len(window)),
        demand=at_cells(window.need).cumsum(axis=1),
        need=0,
        allowance=at_cells(window.allowance),
        safety=at_cells(safety),
        most=at_cells(window.max_stock[:, sites:]),
        holding=window.holding_cost[:, store + sites, product].T,
    )
    del coming["cell"]
    deliveries = records(
        coming["trip"].shape,
        **{name: coming[name] for name in ("trip", "lands", "expiry")},
        before=coming["units"],
        cost=coming["cost"],
        cap=0,
        low=np.int32(0),
        high=np.int32(0),
    )
    return cells, closes, deliveries
