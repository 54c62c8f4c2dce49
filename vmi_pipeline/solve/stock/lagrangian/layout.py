"""Making room for the weights, the levels and the scratch that compiled code fills."""

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.solve.jit.records import records
from vmi_pipeline.solve.stock.lagrangian.levels import MOST_LEVELS, list_levels, prepare
from vmi_pipeline.solve.stock.lagrangian.lot_sizing import Program
from vmi_pipeline.solve.stock.lagrangian.relaxation import Relaxation
from vmi_pipeline.solve.stock.lagrangian.stores import Weights

# A weight takes four bytes. Beyond this many weights, a segment spans several periods.
_MOST_WEIGHTS = 1e8
_MOST_SEGMENTS = 16


def segments_of(r: Relaxation) -> tuple[Ints, Weights]:
    """Where the segments of each store's products begin and end, and their first weights."""
    periods = len(r.items)
    site_products, sizes = r.site_products, r.shelves["end"] - r.shelves["first"]
    before = np.vstack([np.zeros((1, sizes.shape[1]), int), sizes[r.lanes].cumsum(axis=0)])
    offers = before[site_products["end_lane"], site_products["product"]]
    offers -= before[site_products["first_lane"], site_products["product"]]
    segments = int(np.clip(_MOST_WEIGHTS / max(offers.sum(), 1), 1, min(periods, _MOST_SEGMENTS)))
    bounds = np.zeros((len(site_products), segments + 1), np.int64)
    prepare(r, bounds)
    counts = offers * site_products["segments"]
    site_products["first_weight"] = counts.cumsum() - counts
    return bounds, Weights(
        np.ones(counts.sum(), np.float32), np.zeros((len(r.deliveries), 2), np.float32)
    )


def program_for(r: Relaxation, bounds: Ints, losing: bool) -> Program:
    (periods, products), width = r.items.shape, bounds.shape[1]
    rows = int((r.site_products["end"] - r.site_products["first"]).max(initial=0))
    points = 4 * periods + (rows + 1) * (periods + width + 1)
    scratch = np.zeros((3, 2 * points + MOST_LEVELS), np.int64)
    levels = records((0,), units=0, chain=0)
    levels = records((list_levels(r, bounds, losing, scratch, levels),), units=0, chain=0)
    list_levels(r, bounds, losing, scratch, levels)
    most = int((r.site_products["end_level"] - r.site_products["first_level"]).max(initial=0))
    lanes = (r.site_products["end_lane"] - r.site_products["first_lane"]).max(initial=0)
    return Program(
        bounds,
        levels,
        cost=np.zeros(most),
        previous=np.zeros((rows + periods, most), np.int32),
        chains=records((MOST_LEVELS + 1,), cost=0.0, place=0),
        offered=np.zeros((products, lanes, periods + 1, width)),
        prices=np.zeros((rows, width)),
        fees=np.zeros(rows),
        chosen=records((rows + periods,), start=0, end=0, surplus=0),
    )
