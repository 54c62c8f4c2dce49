"""The relaxed window, as record arrays for compiled code.

The level of a store's product is the units of its demand that are met, lost or in stock, less those
that were on their way already. An offer is a lot, or an inbound order, from which a warehouse could
ship.
"""

from typing import Any, NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.common.network import NOT_FIRM
from vmi_pipeline.model.stock.lots import Lots
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.jit.records import Records, records
from vmi_pipeline.solve.jit.references import by_reference
from vmi_pipeline.solve.stock.trips import TripTable

# A level that no plan reaches, and that is still safe to add to.
UNLIMITED = 2**60


@by_reference
class Relaxation(NamedTuple):
    """`relax` lists each record's fields. Quantities are in units, and prices in money a unit."""

    trips: Records  # [trip]
    shares: Records  # [branch, trip]: its charges and loads; inbound trips have only branch 0
    stores: Records  # [store]: its ranges in `site_products` and `trips`, and its branch
    values: Floats  # [branch, store]: the subproblem's least cost
    items: Records  # [period, product]: kg, m3 and costs, each for one unit
    shelves: Records  # [warehouse, product]: its range in `offers`
    shipping: Records  # [warehouse, product, period]: the price, and the units shipped
    offers: Records  # [offer], in order of warehouse and product
    site_products: Records  # [store and product] with any demand or safety stock
    closes: Records  # [store and product, period]: cumulative demand, and limits on the stock
    deliveries: Records  # [delivery], in order of store, product and arrival
    lanes: Ints  # [outbound lane], in order of store: its warehouse
    firm_orders: Records  # [outbound firm order]: its trip, product and units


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
        Lots.plain(
            table.site[agreed] * window.products + product,
            table.of_trips("use_by")[agreed, product],
            units,
        ),
    )
    given = records(
        lots.site_product.shape,
        site_product=lots.site_product,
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
    offers = orders.with_lots(True, given[given["site_product"] < sites * window.products])
    shelves = np.arange(sites * window.products).reshape(sites, window.products)
    outbound = ~table.inbound[agreed]
    site_products, closes, deliveries = _store_products(
        window, orders, given[given["site_product"] >= sites * window.products], lanes
    )
    stores = np.arange(sites, window.holding_cost.shape[1])
    return Relaxation(
        trips,
        records((2, len(trips)), **dict.fromkeys(figures, 0.0)),
        records(
            stores.shape,
            first=np.searchsorted(site_products["site"], stores),
            end=np.searchsorted(site_products["site"], stores, "right"),
            first_trip=np.searchsorted(table.site, stores),
            end_trip=np.searchsorted(table.site, stores, "right"),
            branch=0,
        ),
        np.zeros((2, len(stores))),
        _items(window),
        records(
            shelves.shape,
            first=np.searchsorted(offers["site_product"], shelves),
            end=np.searchsorted(offers["site_product"], shelves, "right"),
        ),
        records((*shelves.shape, periods), price=0.0, units=0.0),
        records(
            offers["site_product"].shape,
            **offers,
            last=(offers["expiry"] - 1) // 2,
            price=0.0,
            charge=0.0,
            flow=0.0,
            used=0.0,
            gained=0.0,
        ),
        site_products,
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
        """One echelon's possible orders and its lots, by site and product, in order of use."""
        trip, product = np.nonzero(self.free & (self.table.inbound == inbound)[:, None])
        count = len(lots)
        columns = {
            "site_product": (
                lots["site_product"],
                self.table.site[trip] * self.free.shape[1] + product,
            ),
            "trip": (np.full(count, -1), trip),
            "lands": (lots["lands"], self.lands[trip]),
            "expiry": (lots["expiry"], self.expiry[trip, product]),
        }
        joined = {name: np.concatenate(column, dtype=np.int32) for name, column in columns.items()}
        joined["units"] = np.concatenate([lots["units"], np.zeros(len(trip), int)])
        joined["cost"] = np.concatenate([np.zeros(count), self.cost[trip, product]])
        order = np.lexsort((joined["expiry"], joined["lands"], joined["site_product"]))
        return {name: column[order] for name, column in joined.items()}


def _items(window: Window) -> Any:
    return records(
        window.waste_cost.shape,
        kg=window.of_days("weight"),
        m3=window.of_days("volume"),
        waste_cost=window.waste_cost,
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


def _store_products(
    window: Window, orders: _Orders, lots: Any, lanes: Ints
) -> tuple[Any, Any, Any]:
    """The stores' products, their closes and their deliveries."""
    sites, products = window.warehouses, window.products
    safety = (window.safety_stock * (window.safety_stock_cost > 0))[:, sites:]
    active = (window.need + safety).any(axis=0)
    store, product = np.nonzero(active)
    number = (store + sites) * products + product
    # Nothing that goes anywhere else can lower the cost.
    wanted = np.pad(active, ((sites, 0), (0, 0)))
    orders = orders._replace(free=orders.free & wanted[orders.table.site])
    coming = orders.with_lots(False, lots[wanted.ravel()[lots["site_product"]]])
    packs = np.gcd.reduce(window.outbound.multiple.max(axis=1, initial=1), axis=0)
    site_products = records(
        number.shape,
        site=store + sites,
        product=product,
        pack=packs[product].astype(np.int64),
        first=np.searchsorted(coming["site_product"], number),
        end=np.searchsorted(coming["site_product"], number, "right"),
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

    def at_store_products(values: Floats) -> Ints:
        return np.minimum(values[:, store, product].T, UNLIMITED).astype(np.int64)

    closes = records(
        (len(store), len(window)),
        demand=at_store_products(window.need).cumsum(axis=1),
        need=0,
        allowance=at_store_products(window.allowance),
        safety=at_store_products(safety),
        safety_cost=window.safety_stock_cost[:, store + sites, product].T,
        most=at_store_products(window.max_stock[:, sites:]),
        holding=window.holding_cost[:, store + sites, product].T,
        # What a lost unit counts as: in its price, or else in the least shortfall.
        weight=np.where(
            np.isnan(window.shortfall_cost[:, product]),
            window.loss_weights[:, store],
            window.priorities[:, store],
        ).T,
    )
    del coming["site_product"]
    deliveries = records(
        coming["trip"].shape,
        **{name: coming[name] for name in ("trip", "lands", "expiry")},
        before=coming["units"],
        cost=coming["cost"],
        cap=0,
        low=np.int32(0),
        high=np.int32(0),
    )
    return site_products, closes, deliveries
