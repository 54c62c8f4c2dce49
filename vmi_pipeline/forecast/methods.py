"""The methods, the mix of them that a backtest chooses, and the range around its forecast."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Ints
from vmi_pipeline.forecast.boosting import Boosted, boosted
from vmi_pipeline.forecast.cleaning import spread
from vmi_pipeline.forecast.errors import Errors, errors_of, size_of
from vmi_pipeline.forecast.examples import Examples
from vmi_pipeline.forecast.features import AT

METHODS = ("boosted trees", "smoothing", "quick smoothing", "slow smoothing", "weekday mean")
BASELINE = "baseline"
# The mix with no backtest, and that with trees.
_USUAL_MIX, _USUAL_WITH_TREES = np.array([[0, 0.75, 0, 0.25, 0], [0.5, 0.25, 0, 0.25, 0]])
# It weighs as much as so many tests and so many periods, since one period's tests miss together.
_USUAL_TESTS, _USUAL_PERIODS = 100, 24
_MIXES = (
    np.array([own for own in itertools.product(range(5), repeat=len(METHODS)) if sum(own) == 4]) / 4
)
# The mean of the best few mixes is steadier than the very best.
_BEST_MIXES = 3
# The groups of series that each get a mix: new ones, and others by their units a period.
_NEW_WEEKS, _SIZES = 4, (1, 8)
_GROUPS = 2 + len(_SIZES)
_HELD_OUT_WEEKS = 12
_LEAST_TRAINING_WEEKS, _LEAST_TRAINING, _LEAST_TESTS = 6, 2000, 60
_PERCENTILES, _NORMAL = (10, 90), (-1.2816, 1.2816, 1)


@dataclass(frozen=True)
class Prediction:
    mean: Floats
    low: Floats
    high: Floats
    deviation: Floats
    method: Ints  # the one with most weight; after the last comes the baseline


@dataclass(frozen=True)
class Fitted:
    season: int
    trees: Boosted | None
    mixes: Floats  # [group, method]
    ranges: Floats  # [group, 3]: the two percentiles of a miss, and its root mean square
    errors: Errors = field(default_factory=Errors)
    usual_error: float | None = None  # in its backtest

    def predict(self, features: Floats, rival: Floats) -> Prediction:
        """`rival` takes the methods' place, where it is not NaN."""
        group = _groups(features, self.season)
        mean = (_candidates(features, self.trees) * self.mixes[group]).sum(axis=1)
        mean = np.where(np.isnan(rival), mean, rival)
        method = np.where(np.isnan(rival), self.mixes.argmax(axis=1)[group], len(METHODS))
        scale = _deviation(features, mean) * self.errors.at_lead(features, self.season)
        below, above, deviation = scale * self.ranges[group].T
        low, high = mean + below, mean + above
        chance = self.trees.open_chance(features) if self.trees else None
        chance = _open_chance(features) if chance is None else chance
        # A store is open or shut, so a chance near either end counts as certain.
        share = np.clip(2 * chance - 0.5, 0, 1)
        low, high = np.clip(low, 0, mean) * (chance > 0.75), np.maximum(high, mean) * (share > 0)
        return Prediction(mean * share, low, high, deviation * (share > 0), method)


def fit(examples: Examples, periods: int, season: int) -> Fitted:
    """The last weeks test trees that have not seen them. Then the trees learn from those too."""
    held_out = min(_HELD_OUT_WEEKS * season, max(periods // 4, min(season, periods // 2)))
    is_test = examples.period >= periods - held_out
    training, tests = examples[~is_test], examples[is_test & ~examples.is_shut]
    has_trees = periods - held_out >= _LEAST_TRAINING_WEEKS * season
    has_trees &= (~training.is_shut).sum() >= _LEAST_TRAINING and len(tests) >= _LEAST_TESTS
    fitted = _tested(tests, boosted(training) if has_trees else None, season)
    return replace(fitted, trees=boosted(examples)) if has_trees else fitted


def _tested(tests: Examples, trees: Boosted | None, season: int) -> Fitted:
    mixes, ranges = np.tile(_USUAL_MIX, (_GROUPS, 1)), np.tile(_NORMAL, (_GROUPS, 1))
    if len(tests) < _LEAST_TESTS:
        return Fitted(season, trees, mixes, ranges)
    group, candidates = _groups(tests.features, season), _candidates(tests.features, trees)
    allowed = _MIXES if trees else _MIXES[_MIXES[:, 0] == 0]
    usual = _USUAL_WITH_TREES if trees else _USUAL_MIX
    for own in range(_GROUPS):
        if (at := group == own).sum() < _LEAST_TESTS:
            continue
        # Squared errors favour the mean. Absolute ones would favour 0 for a slow seller.
        weight = 1 / np.sqrt(1 + tests.features[at, AT["smoothed"]])
        off = (candidates[at] - tests.demand[at, None]) * weight[:, None]
        losses = np.einsum("am,mn,an->a", allowed, np.einsum("rm,rn->mn", off, off), allowed)
        best = allowed[np.argsort(losses, kind="stable")[:_BEST_MIXES]].mean(axis=0)
        doubt = _USUAL_TESTS / at.sum() + _USUAL_PERIODS / len(np.unique(tests.period[at]))
        mixes[own] = usual + (best - usual) / (1 + doubt)
        mean = (candidates[at] * mixes[own]).sum(axis=1)
        misses = (tests.demand[at] - mean) / _deviation(tests.features[at], mean)
        ranges[own] = *np.percentile(misses, _PERCENTILES), size_of(misses)
    mean = (candidates * mixes[group]).sum(axis=1)
    errors = errors_of(tests, (tests.demand - mean) / _deviation(tests.features, mean), season)
    usual_error = abs(mean - tests.demand).sum() / max(tests.demand.sum(), 1e-9)
    return Fitted(season, trees, mixes, ranges, errors, float(usual_error))


def _groups(features: Floats, season: int) -> Ints:
    is_new = features[:, AT["seen"]] < _NEW_WEEKS * season
    return np.where(is_new, 0, 1 + np.searchsorted(_SIZES, features[:, AT["smoothed"]]))


def _candidates(features: Floats, trees: Boosted | None) -> Floats:
    """By row and method."""
    ones = np.ones(len(features))
    simple = np.nan_to_num(features[:, [AT["fast"], AT["slow"], AT["weekday_mean"]]], nan=1)
    factors = np.column_stack([trees.factor(features) if trees else ones, ones, simple])
    return factors * features[:, [AT["smoothed"]]]


def _deviation(features: Floats, mean: Floats) -> Floats:
    return np.maximum(features[:, AT["noise"]] * spread(mean), 1e-6)


def _open_chance(features: Floats) -> Floats:
    """From the store's habit on that weekday and on holidays, unless it has stopped opening."""
    habit = np.fmin(features[:, AT["opens"]], features[:, AT["opens_on_holiday"]])
    return habit * np.where(features[:, AT["shut_for"]] >= 3, 0.2, 1)
