"""Gradient-boosted trees over all series, which correct the smoothing's forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vmi_pipeline.errors import VmiError
from vmi_pipeline.forecast.arrays import Floats
from vmi_pipeline.forecast.examples import Examples
from vmi_pipeline.forecast.features import AT

# One thread repeats exactly, and leaves no thread pool beside the solver's processes.
_NEEDS_OPENMP = (
    "The forecast uses LightGBM, which could not load. It needs the OpenMP library: "
    "`apt install libgomp1` on Debian or Ubuntu, `dnf install libgomp` on Red Hat, "
    "or `brew install libomp` on macOS."
)
_COMMON = {"num_threads": 1, "deterministic": True, "force_col_wise": True, "verbosity": -1}
_DEMAND = {
    "learning_rate": 0.07,
    "num_leaves": 40,
    "min_data_in_leaf": 250,
    "feature_fraction": 0.6,
    "max_bin": 63,
}
# A miss counts in full up to this share of the smoothing's forecast, or this many of Poisson's
# deviations. Without the second, each sale of a slow seller would pass for an outlier.
_FULL_MISS, _FULL_DEVIATIONS = 1.2, 2
_OPENING = {
    "objective": "binary",
    "learning_rate": 0.15,
    "num_leaves": 12,
    "min_data_in_leaf": 30,
    "lambda_l2": 5,
}
_DEMAND_TREES, _OPENING_TREES = 200, 60
_OPENING_FEATURES = [
    AT[name]
    for name in (
        "ahead",
        "opens",
        "opens_on_sunday",
        "opens_on_holiday",
        "shut_for",
        "shut_last_year",
        "holiday_value",
    )
]
_LEAST_SHUT_EXAMPLES = 100


@dataclass(frozen=True)
class Boosted:
    demand: Any
    opening: Any | None  # only where stores have often been shut with no closure

    def factor(self, features: Floats) -> Floats:
        return np.maximum(1 + self.demand.predict(features, num_threads=1), 0)

    def open_chance(self, features: Floats) -> Floats | None:
        return self.opening and self.opening.predict(features[:, _OPENING_FEATURES], num_threads=1)


def boosted(examples: Examples) -> Boosted:
    try:
        import lightgbm
    except OSError as error:
        raise VmiError(f"{_NEEDS_OPENMP} The cause: {error}") from None

    def trained(options: dict[str, Any], trees: int, rows: Floats, **outcomes: Any) -> Any:
        options = _COMMON | options
        return lightgbm.train(options, lightgbm.Dataset(rows, params=options, **outcomes), trees)

    opening, is_shut = None, examples.is_shut
    if min(is_shut.sum(), (~is_shut).sum()) >= _LEAST_SHUT_EXAMPLES:
        opening = trained(
            _OPENING, _OPENING_TREES, examples.features[:, _OPENING_FEATURES], label=~is_shut
        )
    rows = examples.features[~is_shut]
    smoothed = rows[:, AT["smoothed"]]
    correction = examples.demand[~is_shut] / smoothed - 1
    weight = smoothed / smoothed.mean()
    full_miss = np.maximum(_FULL_MISS, _FULL_DEVIATIONS / np.sqrt(smoothed))

    def huber(guess: Floats, _: object) -> tuple[Floats, Floats]:
        return np.clip(guess - correction, -full_miss, full_miss) * weight, weight

    demand = trained(_DEMAND | {"objective": huber}, _DEMAND_TREES, rows, label=correction)
    return Boosted(demand, opening)
