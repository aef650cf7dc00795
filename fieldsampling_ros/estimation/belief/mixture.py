"""Gaussian mixtures in a few dimensions.

A robot fits a dozen of these per sensing cycle. Fitting here takes about a millisecond, where
scikit-learn's checks alone take longer and its import would hold up a robot's start.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import Floats


def normalise(log_weights: Floats) -> Floats:
    """Weights that sum to one along the first axis, from their logarithms."""
    weights = np.exp(log_weights - log_weights.max(axis=0))
    return np.asarray(weights / weights.sum(axis=0))


@dataclass(frozen=True, eq=False)
class Mixture:
    """k Gaussians in d dimensions: `weights` (k,), `means` (k, d), `covariances` (k, d, d)."""

    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def fit(
        cls,
        points: Floats,
        components: int,
        jitter: float | Floats,
        rng: np.random.Generator,
        iterations: int = 8,
    ) -> Mixture:
        """Fit `points` (n, d) by expectation maximisation, from k-means++ seeds.

        `jitter` is a positive standard deviation, one or (d,), added to every component, so that
        repeated points cannot collapse it. Fewer distinct points give fewer components.
        """
        seeded = cls._maximise(points, _kmeans_plus_plus(points, components, rng), jitter)
        return seeded.refit(points, jitter, iterations if len(seeded.weights) > 1 else 0)

    def refit(self, points: Floats, jitter: float | Floats, iterations: int) -> Mixture:
        """Fit `points` by expectation maximisation, starting from this mixture."""
        mixture = self
        for _ in range(iterations):
            mixture = self._maximise(points, normalise(mixture._log_joint(points)), jitter)
        return mixture

    @classmethod
    def pool(cls, mixtures: Sequence[Mixture]) -> Mixture:
        """The mixture that draws from each of `mixtures` equally often."""
        return cls(
            np.concatenate([each.weights for each in mixtures]) / len(mixtures),
            np.concatenate([each.means for each in mixtures]),
            np.concatenate([each.covariances for each in mixtures]),
        )

    @property
    def mean(self) -> Floats:
        """The mean of the whole mixture, (d,)."""
        return self.weights @ self.means

    @property
    def covariance(self) -> Floats:
        """The covariance of the whole mixture, (d, d)."""
        offsets = self.means - self.mean
        about_mean = self.covariances + offsets[:, None] * offsets[..., None]
        return np.tensordot(self.weights, about_mean, 1)

    @property
    def std(self) -> Floats:
        """The standard deviation of the whole mixture along each axis, (d,)."""
        return np.sqrt(np.diag(self.covariance))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent draws, (count, d)."""
        chosen = np.searchsorted(np.cumsum(self.weights[:-1]), rng.random(count))
        noise = rng.standard_normal((count, self.means.shape[1]))
        factors = np.linalg.cholesky(self.covariances)[chosen]
        return np.asarray(self.means[chosen] + np.einsum("nij,nj->ni", factors, noise))

    def log_density(self, points: Floats) -> Floats:
        """The log density at `points` (n, d), as (n,)."""
        return np.asarray(np.logaddexp.reduce(self._log_joint(points), axis=0))

    def _log_joint(self, points: Floats) -> Floats:
        """Log of each component's weight times its density, (k, n)."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariances))
        white = whiten @ (np.ascontiguousarray(points.T) - self.means[:, :, None])
        log_scale = np.log(np.diagonal(whiten, axis1=1, axis2=2) / np.sqrt(2 * np.pi)).sum(axis=1)
        log_peak = np.log(self.weights) + log_scale
        return np.asarray(log_peak[:, None] - 0.5 * np.einsum("kdn,kdn->kn", white, white))

    @classmethod
    def _maximise(cls, points: Floats, responsibilities: Floats, jitter: float | Floats) -> Mixture:
        """The maximisation step, given each component's responsibility (k, n) for each point."""
        responsibilities = responsibilities[responsibilities.sum(axis=1) > 1e-6]
        totals = responsibilities.sum(axis=1)
        responsibilities = responsibilities / totals[:, None]
        means = responsibilities @ points
        offsets = np.ascontiguousarray(points.T) - means[:, :, None]
        scatter = (offsets * responsibilities[:, None, :]) @ offsets.transpose(0, 2, 1)
        return cls(totals / totals.sum(), means, scatter + np.eye(points.shape[1]) * jitter**2)


def _kmeans_plus_plus(points: Floats, components: int, rng: np.random.Generator) -> Floats:
    """Give each point wholly to the nearest of up to `components` well-spread seeds."""
    columns = np.ascontiguousarray(points.T)
    squares: list[Floats] = []
    odds = np.ones(len(points))
    while len(squares) < components and odds.any():
        cumulative = np.cumsum(odds)
        seed = points[np.searchsorted(cumulative, rng.random() * cumulative[-1])]
        squares.append(((columns - seed[:, None]) ** 2).sum(axis=0))
        odds = np.min(squares, axis=0)
    return np.asarray(np.arange(len(squares))[:, None] == np.argmin(squares, axis=0), dtype=float)
