"""A window's uncertain demand as arrays."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.inputs.period import SPREAD
from vmi_pipeline.model.inputs.spreads import SHELF


@dataclass(frozen=True)
class Spread:
    """Arrays are by shelf, and then by period. Those with certain demand are left out."""

    store: Ints
    product: Ints
    mean: Floats
    deviation: Floats
    service_level: Floats  # NaN where only its shortfall_cost counts
    safety_stock: Floats  # the one that is given; NaN if none is
    backlog: Floats
    is_counted: Mask  # its opening stock is known
    persistence: float  # the correlation of two periods' errors
    unseen: int  # the periods before the window whose sales are not known
    goes_on: bool  # there is demand after the window

    def __len__(self) -> int:
        return len(self.store)


def spread_of(indexes: list[Index]) -> Spread | None:
    first = indexes[0]
    if SPREAD not in first.inputs.tables:
        return None
    rows = pl.concat(
        own.inputs[SPREAD]
        .join(own.inputs["retailers"], "retailer", "semi")
        .join(own.inputs["products"], "product", "semi")
        .with_columns(at=at)
        for at, own in enumerate(indexes)
    )
    if rows.is_empty():
        return None
    given = first.inputs["retailer_products"].select(*SHELF, "safety_stock")
    shelves = rows.group_by(SHELF).agg(pl.col("service_level").max()).join(given, SHELF, "left")
    shelves = shelves.sort(SHELF).with_row_index("shelf")
    rows = rows.join(shelves.select(*SHELF, "shelf"), SHELF)
    mean, deviation = np.zeros((2, shelves.height, len(indexes)))
    at = rows["shelf"].to_numpy(), rows["at"].to_numpy()
    mean[at], deviation[at] = rows["expected"], rows["deviation"]
    counts = first.inputs.counts.get("opening_retailer_stock", given.clear())
    store, product = (first.positions(kind, shelves[kind]) for kind in SHELF)
    return Spread(
        store=store,
        product=product,
        backlog=first.values("opening_backlog", "quantity")[store, product],
        mean=mean,
        deviation=deviation,
        service_level=shelves["service_level"].to_numpy(),
        safety_stock=shelves["safety_stock"].cast(pl.Float64).to_numpy(),
        is_counted=np.isin(shelves["shelf"], shelves.join(counts, SHELF, "semi")["shelf"]),
        persistence=float(rows["persistence"].to_numpy().mean().round(3)),
        unseen=int(rows["unseen"][0]),
        goes_on=bool(rows["goes_on"][0]),
    )
