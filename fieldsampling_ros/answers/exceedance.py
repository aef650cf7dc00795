"""The area where a field exceeds a limit, and the integral of its excess.

A real field has plateaus, flat floors and cliffs, so it spends more of its area at some levels than
a Gaussian field does. Draws alone then misjudge the area past a nearby limit. Cross-validation
shows by how much: more or fewer withheld readings are past the limit than the map expected. So the
normal score of every place is shifted, by one number for each limit, to make up most of that.

Throughout, `sign` is 1 or -1, and what is compared with the limits is `sign` times the field.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from fieldsampling_ros.answers.draws import Draws
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.marginals import normal_scores
from fieldsampling_ros.estimation.gp.posterior import Prediction

#: The share of the shift that is made, as the withheld readings are a sample too, and the standard
#: deviation of that share. Both were chosen on the benchmarks' design fields.
_SHARE, _SHARE_ERROR = 0.7, 0.5
#: Where few withheld readings are near the limit, this is added to their weight.
_RIDGE = 5.0
#: A value must pass a limit by this share of the errors' size, as the draws are rounded.
_ROUNDING = 1e-6


class Exceedance(NamedTuple):
    """For each of k draws and l limits, (k, l): square metres, and the excess times those."""

    areas: Floats
    excesses: Floats


def exceedance(draws: Draws, sign: int, limits: Floats) -> Exceedance:
    """What lies past each of `limits` (l,), which rise to the end of the field's range."""
    passed = limits + _ROUNDING * np.abs(draws.errors[:8]).max()
    sums = np.array(
        [_sums_past(passed, sign * field, draws.weights) for field in draws.within_cells()]
    )
    areas, excesses = sums.swapaxes(0, 1)
    extra = np.clip(areas + _corrections(draws, sign, limits), 0, draws.size) - areas
    slices = np.diff(limits) * (extra[:, 1:] + extra[:, :-1]) / 2
    excesses[:, :-1] += slices[:, ::-1].cumsum(axis=1)[:, ::-1]
    return Exceedance(areas + extra, np.maximum(excesses, 0.0))


def probability(draws: Draws, prediction: Prediction, sign: int, limit: float) -> Floats:
    """The probability (m,) that each place of the map's `prediction` is past `limit`."""
    limits = np.array([limit])
    shift = _SHARE * _shifts(draws, sign, limits)[0]
    return np.asarray(ndtr(normal_scores(prediction, sign, limits)[0] + shift))


def _sums_past(limits: Floats, values: Floats, weights: Floats) -> Floats:
    """For each of the rising `limits`: the weight of the `values` over it, and their excess."""
    bins = np.searchsorted(limits, values)
    counts, sums = (
        np.bincount(bins, each, len(limits) + 1)[:0:-1].cumsum()[::-1]
        for each in (weights, weights * (values - limits[0]))
    )
    return np.array([counts, sums - counts * (limits - limits[0])])


def _shifts(draws: Draws, sign: int, limits: Floats) -> Floats:
    """The shifts (l,) that would make the expected count of withheld readings the true one."""
    if (check := draws.validation()) is None:
        return np.zeros(len(limits))
    scores = np.hstack([normal_scores(fold, sign, limits) for fold in check.folds])
    surplus = ((sign * check.observed > limits[:, None]) - ndtr(scores)).sum(axis=1)
    slope = np.exp(-np.square(scores) / 2).sum(axis=1) / np.sqrt(2 * np.pi)
    return np.asarray(np.clip(surplus / (slope + _RIDGE), -1.0, 1.0))


def _corrections(draws: Draws, sign: int, limits: Floats) -> Floats:
    """The square metres (k, l) that each draw's own share of the shifts adds."""
    ranks = (np.random.default_rng(0).permutation(len(draws)) + 0.5) / len(draws)
    shares = _SHARE + _SHARE_ERROR * ndtri(ranks)
    tried = np.linspace(shares.min(), shares.max(), 9)
    corrections = np.zeros((len(draws), len(limits)))
    if (shifts := _shifts(draws, sign, limits)).any():
        for column, scores in enumerate(normal_scores(draws.prediction, sign, limits)):
            areas = (ndtr(scores + shifts[column] * tried[:, None]) - ndtr(scores)) @ draws.weights
            corrections[:, column] = np.interp(shares, tried, areas)
    return corrections
