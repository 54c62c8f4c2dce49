"""A trip is a lane in a period. Compiled code takes those of both echelons as one list."""

from typing import Any

import numpy as np

from vmi_pipeline.model.common.arrays import Mask
from vmi_pipeline.model.stock.window import Window


class TripTable:
    """Where each trip lies in a plan's arrays, in order of receiving site and then of arrival."""

    def __init__(self, window: Window, outbound: Mask | None = None) -> None:
        """`outbound` leaves out that echelon's other trips. It is by period and lane."""
        self.window, parts = window, []
        for name, trips, _ in window.sides():
            listed = outbound if name == "outbound" and outbound is not None else True
            period, lane = np.nonzero(trips.may_order.any(axis=2) & listed)
            inbound = np.full(len(lane), name == "inbound")
            parts.append((inbound, period, lane, trips.receiver[lane], trips.arrival[period, lane]))
        inbound, period, lane, site, arrival = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((period, arrival, site))
        self.inbound, self.period = inbound[order], period[order]
        self.lane, self.site = lane[order], site[order]

    def by_trip(self, inbound: Any, outbound: Any) -> Any:
        """One array by trip, from an inbound and an outbound array by period and lane."""
        kind = np.result_type(inbound[0], outbound[0])
        values = np.zeros((len(self.lane), *inbound[0].shape[1:]), kind)
        for side, by_period in ((self.inbound, inbound), (~self.inbound, outbound)):
            for period, of_period in enumerate(by_period):
                rows = side & (self.period == period)
                values[rows] = of_period[self.lane[rows]]
        return values

    def by_lane(self, values: Any, inbound: bool) -> Any:
        """The inverse of `by_trip`, for one echelon."""
        trips = self.window.inbound if inbound else self.window.outbound
        in_echelon = self.inbound == inbound
        spread = np.zeros((*trips.lands.shape, *values.shape[1:]), values.dtype)
        spread[self.period[in_echelon], self.lane[in_echelon]] = values[in_echelon]
        return spread

    def of_lanes(self, name: str) -> Any:
        """A field of `Echelon`, by trip."""
        sides = self.window.sides()
        return self.by_trip(*([getattr(day, name) for day in lanes] for _, _, lanes in sides))

    def of_trips(self, name: str) -> Any:
        """A field of `Trips`, by trip."""
        return self.by_trip(*(getattr(trips, name) for _, trips, _ in self.window.sides()))
