"""Learning range, noise and anisotropy from the summed likelihoods of separate sets of samples.

Each holder of samples works out `local_terms` at a few trial parameters. Their sum is all that
`improve` needs, so no samples change hands.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.likelihood import deviance, exact_terms
from fieldsampling_ros.estimation.gp.model import Anisotropy, Model
from fieldsampling_ros.estimation.gp.scale import ScaleStatistics

_SIZE = 4
_DIFFERENCE_STEP = 0.1
_TRUST_RADIUS = 0.7
#: Prior deviations and hard limits of the four parameters, about the first guess.
_DEVIATIONS = np.array([1.0, 2.0, 0.5, 0.5])
_LIMITS = np.array([3.0, 6.0, 1.5, 1.5])

_AXES = np.eye(_SIZE)
_PAIRS = list(combinations(range(_SIZE), 2))
_STENCIL = _DIFFERENCE_STEP * np.vstack(
    [np.zeros(_SIZE), _AXES, -_AXES, *(_AXES[i] + _AXES[j] for i, j in _PAIRS)]
)


def shrink_anisotropy(anisotropy: Anisotropy) -> Anisotropy:
    """A learned `anisotropy` shrunk halfway to isotropy: the square root of its ratio.

    A stationary fit overstates it, because it mistakes a band of rough ground for anisotropy.
    """
    return Anisotropy(math.sqrt(anisotropy.ratio), anisotropy.angle)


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
        """Log determinant, quadratic form and degrees of freedom, (trials, 3), round `parameters`.

        They are the terms of the restricted likelihood of these samples, with their own mean.
        """
        models = (self.model(parameters + shift) for shift in _STENCIL)
        return np.array([exact_terms(model, points, values) for model in models])

    def improve(self, parameters: Floats, terms: Floats) -> Floats:
        """One damped Newton step towards the most probable parameters, from the summed `terms`."""
        log_determinant, quadratic_form, dof = terms.T
        if dof[0] < 2 or quadratic_form.min() <= 0:
            return parameters
        prior = np.square((parameters + _STENCIL) / _DEVIATIONS).sum(axis=1)
        cost = deviance(log_determinant, quadratic_form, dof) + prior
        centre, ahead, behind, across = np.split(cost, [1, 1 + _SIZE, 1 + 2 * _SIZE])
        gradient = (ahead - behind) / (2 * _DIFFERENCE_STEP)
        hessian = np.diag(ahead + behind - 2 * centre)
        for (i, j), both in zip(_PAIRS, across, strict=True):
            hessian[i, j] = hessian[j, i] = both - ahead[i] - ahead[j] + centre[0]
        eigenvalues, eigenvectors = np.linalg.eigh(hessian / _DIFFERENCE_STEP**2)
        step = -eigenvectors @ (eigenvectors.T @ gradient / np.maximum(np.abs(eigenvalues), 0.5))
        step *= _TRUST_RADIUS / max(float(np.linalg.norm(step)), _TRUST_RADIUS)
        return np.asarray(np.clip(parameters + step, -_LIMITS, _LIMITS))

    @staticmethod
    def statistics(terms: Floats) -> ScaleStatistics:
        """The variance's statistics from the summed `terms`, at the central trial parameters."""
        return ScaleStatistics(float(terms[0, 1]), float(terms[0, 2]))
