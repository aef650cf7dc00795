"""The average variance as a function of where the next samples are taken (A-optimal design).

The old samples are factored once. A trial configuration then costs a Schur complement the size of
the new samples.
"""

from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import POINT_SIZE, TIME, Floats, Ints
from fieldsampling_ros.estimation.gp.conditioning import Conditioning, Explained
from fieldsampling_ros.estimation.gp.model import Model, as_points

#: Planning assumes at least this noise ratio, so that a trial place on an old one is harmless.
LEAST_NUGGET = 1e-6
#: Planning's variance for a trend that the samples leave undetermined. More would swamp the rest.
VAGUE_TREND = 1e3


class AverageVariance:
    """The conditional variance, summed over `sites` (M, 2) with `weights`, averaged over `times`.

    `sampled` (N, 3) are the points already read. Weights default to 1 / M. New points are (n, 3).
    """

    def __init__(
        self,
        model: Model,
        sampled: Floats,
        sites: Floats,
        weights: Floats | float | None = None,
        times: Floats | None = None,
    ) -> None:
        self.model = model
        self.nugget = max(model.nugget, LEAST_NUGGET)
        self._sites = sites
        self._times = np.zeros(1) if times is None else times
        weights = 1 / len(sites) if weights is None else weights
        weights = np.broadcast_to(weights, len(sites)) / len(self._times)
        self._weights = np.tile(weights, len(self._times))
        self._conditioning = Conditioning(model, sampled, self.nugget, VAGUE_TREND)
        targets = as_points(np.tile(sites, (len(self._times), 1)), self._times.repeat(len(sites)))
        correlation = self._correlation_with_targets(sampled).T
        self._targets = self._conditioning.explain(targets, correlation)
        #: The objective with no new sample.
        self.before = float(self._weights @ self._conditioning.variance(self._targets))

    def reductions(self, configurations: Floats) -> Floats:
        """How much each of B configurations (B, n, 3) would take off `before`, (B,)."""
        count, size, _ = configurations.shape
        if size == 0:
            return np.zeros(count)
        points = configurations.reshape(-1, POINT_SIZE)
        explained = self._conditioning.explain(points)
        cross = self._cross_covariance(points, explained).reshape(count, size, len(self._weights))
        every = np.arange(count)
        readings = self._reading_covariance(points, explained).reshape(count, size, count, size)
        overlap = (cross * self._weights) @ cross.transpose(0, 2, 1)
        return np.asarray(np.einsum("bii->b", np.linalg.solve(readings[every, :, every], overlap)))

    def value_and_gradient(self, points: Floats) -> tuple[float, Floats]:
        """The objective once `points` are sampled too, and its gradient by their places, (n, 2)."""
        if len(points) == 0:
            return self.before, np.zeros((0, 2))
        explained = self._conditioning.explain(points)
        cross = self._cross_covariance(points, explained)
        gain = np.linalg.inv(self._reading_covariance(points, explained)) @ cross
        on_targets = gain * self._weights
        on_readings = on_targets @ gain.T
        partners = Explained(
            self._targets.whitened @ on_targets.T - explained.whitened @ on_readings,
            self._targets.trend_residual @ on_targets.T - explained.trend_residual @ on_readings,
        )
        on_sites = np.einsum(
            "nts,nt->ns",
            on_targets.reshape(len(points), len(self._times), len(self._sites)),
            self.model.time_correlation(points[:, TIME], self._times),
        )
        half_gradient = (
            self.model.space_gradient(points, self._sites, on_sites)
            - self.model.correlation_gradient(points, points, on_readings)
            + self._conditioning.covariance_gradient(points, partners)
        )
        return self.before - float(np.vdot(on_targets, cross)), -2 * half_gradient

    def candidate_set(self, points: Floats) -> "CandidateSet":
        """Prepare to compare many selections from the candidate `points` (c, 3)."""
        explained = self._conditioning.explain(points)
        cross = self._cross_covariance(points, explained) * np.sqrt(self._weights)
        return CandidateSet(self._reading_covariance(points, explained), cross @ cross.T)

    def _correlation_with_targets(self, points: Floats) -> Floats:
        """(n, times * sites). The kernel is separable, so each factor is computed once."""
        in_space = self.model.space(self.model.distance(points, self._sites))
        in_time = self.model.time_correlation(points[:, TIME], self._times)
        return (in_time[:, :, None] * in_space[:, None, :]).reshape(len(points), len(self._weights))

    def _cross_covariance(self, points: Floats, explained: Explained) -> Floats:
        correlation = self._correlation_with_targets(points)
        return self._conditioning.covariance(correlation, explained, self._targets)

    def _reading_covariance(self, points: Floats, explained: Explained) -> Floats:
        correlation = self.model.correlation(points, points) + self.nugget * np.eye(len(points))
        return self._conditioning.covariance(correlation, explained, explained)


@dataclass(frozen=True)
class CandidateSet:
    """Candidate samples: the covariance of their `readings`, and their `overlap` C W C'.

    C is their covariance with the sites, and W holds the sites' weights.
    """

    readings: Floats
    overlap: Floats

    def gains(self, options: Ints, taken: Ints) -> Floats:
        """The marginal gain in the objective of each of the `options`, once `taken` are sampled."""
        shared = self.readings[np.ix_(taken, options)]
        kriging_weights = np.linalg.solve(self.readings[np.ix_(taken, taken)], shared)
        variance = self.readings[options, options] - (kriging_weights * shared).sum(axis=0)
        lost = (
            2 * self.overlap[np.ix_(taken, options)]
            - self.overlap[np.ix_(taken, taken)] @ kriging_weights
        )
        effect = self.overlap[options, options] - (kriging_weights * lost).sum(axis=0)
        return np.asarray(effect / np.maximum(variance, LEAST_NUGGET))
