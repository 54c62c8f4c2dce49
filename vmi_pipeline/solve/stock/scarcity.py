"""The products whose demand outruns their stock and production. No proof depends on it."""

import numpy as np

from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.stock.trips import TripTable


class Scarcity:
    """The supply that could arrive by the period in which a product's deficit is greatest."""

    def __init__(self, window: Window, table: TripTable) -> None:
        most = window.of_days("max_production")
        lands, source, inbound = table.of_trips("lands"), table.of_lanes("supplier"), table.inbound
        allowed = table.of_trips("may_order")[inbound]
        products, deficit = window.lots.site_product % window.products, np.zeros(window.products)
        # By period, plant and product; and by warehouse and product, -1 where it is not scarce.
        self.runs = np.zeros(most.shape, bool)
        self.last_shipment = np.full((window.warehouses, window.products), -1)
        for period, wanted in enumerate(window.need.sum(axis=1).cumsum(axis=0)):
            last, runs = np.full(window.warehouses, -1), np.zeros(most.shape, bool)
            in_time = ~inbound & (lands <= period)
            np.maximum.at(last, source[in_time], table.period[in_time])
            useful = allowed & (lands[inbound] <= last[table.site[inbound]])[:, None]
            np.logical_or.at(runs, (table.period[inbound], source[inbound]), useful)
            held = window.lots.units * (window.lots_land <= period)
            supply = np.where(runs, most, 0).sum(axis=(0, 1))
            supply += np.bincount(products, held, window.products)
            lack = wanted - window.allowance[period].sum(axis=0) - supply
            worse, deficit = lack > deficit, np.maximum(lack, deficit)
            self.runs[:, :, worse] = runs[:, :, worse]
            self.last_shipment[:, worse] = last[:, None]
