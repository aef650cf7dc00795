"""Learning range, noise and anisotropy from the summed likelihoods of separate sets of samples.

Each holder of samples works out `local_terms` at a few trial parameters. Their sum is all that
`improve` needs, so no samples change hands.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Floats
from .conditioning import factor
from .model import Anisotropy, Model
from .scale import Evidence

_SIZE = 4
_SPACING = 0.1
_LONGEST_STRIDE = 0.7
#: Prior deviations and hard limits of the four parameters, about the first guess.
_DEVIATIONS = np.array([1.0, 2.0, 0.5, 0.5])
_LIMITS = np.array([3.0, 6.0, 1.5, 1.5])

_AXES = np.eye(_SIZE)
_PAIRS = list(combinations(range(_SIZE), 2))
_STENCIL = _SPACING * np.vstack(
    [np.zeros(_SIZE), _AXES, -_AXES, *(_AXES[i] + _AXES[j] for i, j in _PAIRS)]
)


@dataclass(frozen=True)
class ModelFamily:
    """Models like `guess`, told apart by parameters (4,) that are zero for the guess itself.

    They are the logarithms of the change in length and in noise, and the anisotropy as the vector
    log(ratio) * (cos, sin) of twice its angle, which is smooth where the field is isotropic.
    """

    guess: Model

    def model(self, parameters: Floats) -> Model:
        length, noise, east, north = parameters.tolist()
        stretch = math.hypot(east, north)
        scale = self.guess.space.scale * math.exp(length + stretch / 2)
        return replace(
            self.guess,
            space=replace(self.guess.space, scale=scale),
            noise=self.guess.noise * math.exp(noise),
            anisotropy=Anisotropy(math.exp(stretch), math.degrees(math.atan2(north, east)) / 2),
        )

    def local_terms(self, parameters: Floats, points: Floats, values: Floats) -> Floats:
        """Log determinant, misfit and count, (trials, 3), at trials round `parameters`.

        They are the terms of the restricted likelihood of these samples with a mean of their own.
        """
        terms = np.zeros((len(_STENCIL), 3))
        if len(values) < 2:
            return terms
        columns = np.column_stack([np.ones(len(values)), values - values.mean()])
        for row, shift in zip(terms, _STENCIL, strict=True):
            model = self.model(parameters + shift)
            lower = factor(model.correlation(points, points), model.nugget)
            ones, readings = solve_triangular(lower, columns, lower=True, check_finite=False).T
            residual = readings - ones * (ones @ readings) / (ones @ ones)
            determinant = 2 * np.log(lower.diagonal()).sum() + math.log(ones @ ones)
            row[:] = determinant, residual @ residual, len(values) - 1
        return terms

    def improve(self, parameters: Floats, terms: Floats) -> Floats:
        """One damped Newton step towards the most probable parameters, from the summed `terms`."""
        determinant, misfit, count = terms.T
        if count[0] < 2 or misfit.min() <= 0:
            return parameters
        prior = np.square((parameters + _STENCIL) / _DEVIATIONS).sum(axis=1)
        cost = determinant + count * np.log(misfit) + prior
        centre, ahead, behind, across = np.split(cost, [1, 1 + _SIZE, 1 + 2 * _SIZE])
        slope = (ahead - behind) / (2 * _SPACING)
        curvature = np.diag(ahead + behind - 2 * centre)
        for (i, j), both in zip(_PAIRS, across, strict=True):
            curvature[i, j] = curvature[j, i] = both - ahead[i] - ahead[j] + centre[0]
        bends, directions = np.linalg.eigh(curvature / _SPACING**2)
        stride = -directions @ (directions.T @ slope / np.maximum(np.abs(bends), 0.5))
        stride *= _LONGEST_STRIDE / max(float(np.linalg.norm(stride)), _LONGEST_STRIDE)
        return np.asarray(np.clip(parameters + stride, -_LIMITS, _LIMITS))

    @staticmethod
    def evidence(terms: Floats) -> Evidence:
        """What the summed `terms` say of the variance, at the parameters they were taken round."""
        return Evidence(float(terms[0, 1]), float(terms[0, 2]))
