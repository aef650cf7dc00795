"""The likelihood of one cycle's readings under many hyperparameters at once.

A *particle* (the paper's theta) holds four natural logarithms: of the standard deviations of the
signal and of the noise, and of the Gaussian kernel's length scales along x and y. The first two are
relative to the readings' spread and the lengths to the area's size, so a belief has no units.
"""

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.belief.mixture import Mixture

PRIOR = Mixture(
    weights=np.ones(1),
    means=np.log([[1.0, 0.2, 0.15, 0.15]]),
    covariances=np.array(
        [[[0.5, 0, 0, 0], [0, 1.5, 0, 0], [0, 0, 1.5, 1.2], [0, 0, 1.2, 1.5]]], dtype=float
    ),
)
"""The weak prior: lengths from about 1% of the area's size to twice it, and seldom far apart."""

_JITTER = 1e-8  # least noise variance over signal variance; keeps every matrix positive definite
_LEAST_EXPONENT = -40.0  # exponents are cut here, since subnormal numbers are very slow
_BLOCK = 250  # particles handled at a time, to stay in the processor's cache


def covariance(particle: Floats, a: Floats, b: Floats) -> Floats:
    """The field's covariance, without noise, between places `a` (n, 2) and `b` (m, 2): (n, m)."""
    lengths = np.exp(particle[2:])
    a, b = a / lengths, b / lengths
    exponent = a @ b.T
    exponent -= 0.5 * np.einsum("ij,ij->i", a, a)[:, None]
    exponent -= 0.5 * np.einsum("ij,ij->i", b, b) - 2 * particle[0]
    return np.asarray(np.exp(np.maximum(exponent, _LEAST_EXPONENT, out=exponent), out=exponent))


class Batch:
    """The readings of one sensing cycle, centred and scaled.

    `places` is (n, 2), in units of the area's size; `values` is (n,), finite, in any unit.
    """

    def __init__(self, places: Floats, values: Floats) -> None:
        self.places = places
        #: The readings' standard deviation; zero if they are too few or too alike to tell anything.
        self.scale = 0.0
        self.values = np.zeros(len(values))
        if len(values) > 2 and values.min() < values.max():
            peak = np.abs(values).max()  # Dividing by it first keeps the squares from overflowing.
            shrunk = values / peak
            self.scale = float(shrunk.std() * peak)
            self.values = (shrunk - shrunk.mean()) / shrunk.std()
        columns, rows = np.triu_indices(len(values))
        self._half_squares = -0.5 * (places[rows] - places[columns]) ** 2

    def log_likelihood(self, particles: Floats) -> Floats:
        """The log density of the scaled readings under each of `particles` (p, 4), as (p,)."""
        blocks = np.array_split(particles, -(-len(particles) // _BLOCK))
        return np.concatenate([self._log_likelihood(block) for block in blocks])

    def _log_likelihood(self, particles: Floats) -> Floats:
        # A Cholesky factorisation, column by column, with the particles along the last axis: for
        # matrices this small that is several times faster than a LAPACK call for each. The
        # readings ride along as a last row, and come out whitened.
        n = len(self.values)
        lower = self._half_squares @ np.exp(-2 * particles[:, 2:].T)
        np.exp(np.maximum(lower, _LEAST_EXPONENT, out=lower), out=lower)
        nugget = np.exp(2 * (particles[:, 1] - particles[:, 0])) + _JITTER
        factor = np.empty((n, n + 1, len(particles)))  # column, row, particle
        factor[:, n] = self.values[:, None]
        roots = np.empty((n, len(particles)))
        for j in range(n):
            column = factor[j, j:]
            column[:-1], lower = lower[: n - j], lower[n - j :]
            column -= np.einsum("kip,kp->ip", factor[:j, j:], factor[:j, j])
            column /= np.sqrt(column[0] + nugget, out=roots[j])
        quadratic_form = np.square(factor[:, n]).sum(axis=0) * np.exp(-2 * particles[:, 0])
        log_root = np.log(roots).sum(axis=0) + n * (particles[:, 0] + np.log(2 * np.pi) / 2)
        return np.asarray(-0.5 * quadratic_form - log_root)
