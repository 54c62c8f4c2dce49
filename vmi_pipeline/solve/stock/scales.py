"""The natural sizes of a window's penalties and multipliers. No proof depends on them."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.stock.window import Window


def mean_by_demand(window: Window, by_product: Floats) -> float:
    return float(np.average(by_product, weights=window.need.sum(axis=(0, 1)) + 1e-9))


def per_measure(window: Window, per_unit: float, measure: Floats) -> float:
    """From a price for a unit to one for a kilogram, say, if `measure` has the units' weights."""
    return per_unit / max(mean_by_demand(window, measure), 1e-9)
