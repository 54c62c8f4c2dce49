"""The length and the driving time of a leg. Sites are the warehouses and then the stores."""

from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints

EARTH_KM = 6371.0


@dataclass(frozen=True)
class Roads:
    latitude: Floats  # [site], in degrees; NaN if not given
    longitude: Floats
    detour: Floats  # [warehouse]
    speed_kmh: Floats
    # [leg] that `distances` gives, in both directions, in order of origin * sites + destination
    keys: Ints
    km: Floats
    minutes: Floats  # NaN if not given

    def legs(self, warehouse: Ints | int, origin: Ints, destination: Ints) -> tuple[Floats, Floats]:
        """Kilometres and minutes, for that warehouse's vehicles. The arguments broadcast."""
        km = self.detour[warehouse] * self._great_circle(origin, destination)
        km, minutes = np.where(origin == destination, 0, km), np.full(km.shape, np.nan)
        if len(self.keys):
            wanted = origin * len(self.latitude) + destination
            at = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
            is_given = self.keys[at] == wanted
            km, minutes = (
                np.where(is_given, self.km[at], km),
                np.where(is_given, self.minutes[at], minutes),
            )
        return km, np.where(np.isnan(minutes), 60 * km / self.speed_kmh[warehouse], minutes)

    def _great_circle(self, origin: Ints, destination: Ints) -> Floats:
        north, east = (
            [np.radians(degrees[site]) for site in (origin, destination)]
            for degrees in (self.latitude, self.longitude)
        )
        half = np.sin((north[1] - north[0]) / 2) ** 2
        half = half + np.cos(north[0]) * np.cos(north[1]) * np.sin((east[1] - east[0]) / 2) ** 2
        return np.asarray(2 * EARTH_KM * np.arcsin(np.sqrt(np.minimum(half, 1))))


def shortest_paths(legs: Floats) -> tuple[Floats, Floats]:
    """From the first site to each, and back. Legs need not keep the triangle inequality."""
    out, back = legs[0].copy(), legs[:, 0].copy()
    out[0] = back[0] = 0
    for way, matrix in ((out, legs), (back, legs.T)):
        changed = np.arange(len(legs))
        while len(changed):
            shorter = (way[changed, None] + matrix[changed]).min(axis=0)
            changed = np.flatnonzero(shorter < way)
            way[changed] = shorter[changed]
    return out, back
