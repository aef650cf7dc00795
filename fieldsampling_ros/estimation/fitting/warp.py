"""A monotone transform of the readings, under which they are more nearly a Gaussian field.

This is the warped Gaussian process of Snelson, Rasmussen and Ghahramani (2004), or trans-Gaussian
kriging. It becomes a logarithm for gas or zinc, and also serves a flat floor beside rough hills.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.optimize import minimize

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.likelihood import Likelihood
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.estimation.gp.posterior import Prediction

_KNOTS, _PIECES = 7, 16
#: The prior deviation of the step in the logarithm of the slope from one knot to the next.
_STEP = 0.4
#: Terms count as at most so many: a large survey says little more of the shape of its field.
_MOST_TERMS = 150
#: The gain in log likelihood, after the prior, that is needed to accept a transform.
_GAIN = 3.0
#: The range of the logarithm of the slope under which a transform changes nothing that matters.
_LEAST_BEND = 0.4

_NODES, _WEIGHTS = hermegauss(12)


@dataclass(frozen=True, eq=False)
class Warp:
    """A piecewise linear map from `values` to `warped`, both rising, extrapolated at its ends."""

    values: Floats
    warped: Floats

    @classmethod
    def logarithm(cls, readings: Floats) -> Warp:
        """The logarithm over the range of the positive `readings`, and straight beyond."""
        values = np.geomspace(readings[readings > 0].min() / 2, readings.max(), 200)
        return cls(values, np.log(values))

    def __call__(self, values: Floats) -> Floats:
        return _extrapolate(values, self.values, self.warped)

    def inverse(self, warped: Floats) -> Floats:
        return _extrapolate(warped, self.warped, self.values)

    def slope(self, values: Floats) -> Floats:
        piece = np.searchsorted(self.values[1:-1], values)
        return (np.diff(self.warped) / np.diff(self.values))[piece]

    def back(self, latent: Prediction, floor: float) -> WarpedPrediction:
        """The prediction of the values, none under `floor`, from that of the warped ones."""
        centre, std = self.inverse(latent.mean), latent.std
        mean, square = np.zeros((2, len(std)))
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            change = np.maximum(self.inverse(latent.mean + node * std), floor) - centre
            mean += weight * change
            square += weight * change * change
        std = np.sqrt(np.maximum(square - mean * mean, 0.0))
        return WarpedPrediction(
            centre + mean, std, margin=latent.margin, latent=latent, warp=self, floor=floor
        )


@dataclass(frozen=True, kw_only=True)
class WarpedPrediction(Prediction):
    """A skewed prediction. `scale` is its standard deviation; its intervals are not symmetric."""

    latent: Prediction
    warp: Warp
    floor: float

    def quantile(self, probability: float) -> Floats:
        return np.maximum(self.warp.inverse(self.latent.quantile(probability)), self.floor)


def fit_warp(likelihood: Likelihood, model: Model, values: Floats) -> Warp | None:
    """The most probable warp of `values` (n,) under `model`, if it is clearly better than none.

    The logarithm of its slope is piecewise linear. The knots are spread half by rank and half by
    value, so that both a crowded floor and a long tail get some.
    """
    ranked = np.sort(values)
    distinct = np.unique(ranked)
    if len(distinct) < 2 * _KNOTS:
        return None
    position = np.searchsorted(ranked, distinct) / len(ranked) + distinct / np.ptp(distinct)
    steps = np.linspace(0, _KNOTS - 1, (_KNOTS - 1) * _PIECES + 1)
    edges = np.interp(steps, (position - position[0]) / np.ptp(position) * steps[-1], distinct)
    widths = np.diff(edges)
    if widths.min() <= 0:
        return None
    hats = np.maximum(1 - np.abs((steps[1:] + steps[:-1])[:, None] / 2 - np.arange(_KNOTS)), 0.0)

    # The warped values are linear in the pieces' slopes, so the quadratic form is one in those.
    contrasts, members = likelihood.contrasts(model), values[likelihood.groups]
    pieces = (np.clip(members - edges[i], 0.0, width) for i, width in enumerate(widths))
    whitened = np.array([np.einsum("ni,ni->n", contrasts, piece) for piece in pieces])
    of_mean = contrasts.sum(axis=1)
    whitened -= np.outer(whitened @ of_mean, of_mean) / (of_mean @ of_mean)
    gram = whitened @ whitened.T
    gram /= gram.sum()
    occupancy = hats[np.searchsorted(edges[1:-1], members[:, -1])].mean(axis=0)
    count, differences = min(likelihood.count, _MOST_TERMS), np.diff(np.eye(_KNOTS), axis=0) / _STEP
    precision = differences.T @ differences + 1.0

    def cost(log_slopes: Floats) -> tuple[float, Floats]:
        slopes = np.exp(hats @ log_slopes)
        shares, prior = slopes * (gram @ slopes), precision @ log_slopes
        value = count * (np.log(shares.sum()) / 2 - occupancy @ log_slopes) + prior @ log_slopes / 2
        return float(value), count * (shares @ hats / shares.sum() - occupancy) + prior

    best = minimize(cost, np.zeros(_KNOTS), jac=True, bounds=[(-4, 4)] * _KNOTS)
    if best.fun > -_GAIN or np.ptp(best.x) < _LEAST_BEND:
        return None
    return Warp(edges, np.r_[0.0, np.cumsum(widths * np.exp(hats @ best.x))])


def _extrapolate(at: Floats, x: Floats, y: Floats) -> Floats:
    below, above = np.minimum(at - x[0], 0.0), np.maximum(at - x[-1], 0.0)
    first, last = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])
    return np.asarray(np.interp(at, x, y) + first * below + last * above)
