"""Probabilities and joint draws for a prediction of any shape, through a table of its quantiles."""

import itertools
import math

import numpy as np
from scipy.special import gammaincinv, ndtr, stdtr

from fieldsampling_ros.arrays import Floats, Singles
from fieldsampling_ros.estimation.gp.posterior import Prediction

#: Deviates from -12 to 12, which lie closest together in the middle.
_NODES = np.sinh(np.linspace(-1, 1, 41) * math.asinh(12))
#: A normal distribution has no probability left to state beyond this deviate.
_FARTHEST_NORMAL = 7.5


def normal_scores(prediction: Prediction, sign: int, limits: Floats) -> Floats:
    """z (l, m), such that `sign` times the field is over `limits` (l,) with probability Phi(z)."""
    nodes, limits = _NODES[np.abs(_NODES) < _FARTHEST_NORMAL], limits[:, None]
    under = sign * prediction.quantile(float(ndtr(sign * nodes[0])))
    scores = np.where(under > limits, np.inf, np.where(np.isnan(under), np.nan, -np.inf))
    for low, high in itertools.pairwise(nodes):
        over = sign * prediction.quantile(float(ndtr(sign * high)))
        rows, columns = np.nonzero((under <= limits) & (limits < over))
        share = (limits[rows, 0] - under[columns]) / (over - under)[columns]
        scores[rows, columns] = -low - (high - low) * share
        under = over
    return scores


def joint_errors(
    prediction: Prediction, scores: Singles, freedom: float, random: np.random.Generator
) -> Singles:
    """Errors (2k, m) about the mean that have the distribution of `prediction` at each point.

    They are correlated as the standard normal `scores` (m, k) are, each of which is used with both
    signs. With finite `freedom` each draw has a scale of its own, as the field's variance is
    uncertain. This is Student's t copula.
    """
    count = scores.shape[1]
    if math.isinf(freedom):
        nodes, scales = _NODES[np.abs(_NODES) < _FARTHEST_NORMAL], np.ones(count)
        levels = ndtr(nodes)
    else:
        ranks = (random.permutation(count) + 0.5) / count
        nodes, scales = _NODES, np.sqrt(freedom / (2 * gammaincinv(freedom / 2, ranks)))
        nodes = nodes[np.abs(stdtr(freedom, nodes) - 0.5) < ndtr(_FARTHEST_NORMAL) - 0.5]
        levels = stdtr(freedom, nodes)
    table = np.array([prediction.quantile(level) - prediction.mean for level in levels])
    slopes = np.diff(table, axis=0) / np.diff(nodes)[:, None]
    errors, columns = np.empty((2 * count, len(scores)), dtype=np.float32), np.arange(len(scores))
    for row in range(2 * count):
        deviates = ((-1) ** row * scales[row // 2] * scores[:, row // 2]).clip(nodes[0], nodes[-1])
        piece = np.searchsorted(nodes[1:-1], deviates)
        errors[row] = table[piece, columns] + slopes[piece, columns] * (deviates - nodes[piece])
    return errors
