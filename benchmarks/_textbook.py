"""The textbook's ordinary kriging and conditional simulation, with dense matrices."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import Floats


class OrdinaryKriging:
    """An exponential kernel and a nugget, by restricted maximum likelihood.

    `places` (n, 2) are in any unit, and `extent` is the side of the area in it.
    """

    def __init__(self, places: Floats, values: Floats, extent: float = 1.0) -> None:
        self._places, self._values, self._extent = places, values, extent
        self._apart = cdist(places, places)
        best = minimize(
            self._cost, [-1.5, -4.0], bounds=[(-6, 4), (-14, 2)], method="L-BFGS-B", tol=1e-5
        )
        self._cost(best.x)

    def predict(self, asked: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance, nugget included, at `asked` (m, 2)."""
        mean, cross, missed = self._krige(asked)
        left = 1 + self._nugget - np.sum(cross * cho_solve(self._factor, cross), axis=0)
        return mean, self._variance * (left + missed**2 / self._gram[0, 0])

    def draws(self, asked: Floats, count: int, random: np.random.Generator) -> Floats:
        """Fields (count, m) at a few thousand places `asked`, by a factor of their covariance."""
        mean, cross, missed = self._krige(asked)
        covariance = np.exp(-cdist(asked, asked) / self._length)
        covariance += np.outer(missed, missed) / self._gram[0, 0]
        covariance -= cross.T @ cho_solve(self._factor, cross)
        root = cholesky(self._variance * (covariance + 1e-9 * np.eye(len(asked))))
        return mean + random.standard_normal((count, len(asked))) @ root

    def _krige(self, asked: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean, the correlations with the readings, and 1 less simple kriging's weights."""
        cross = np.exp(-cdist(self._places, asked) / self._length)
        of_one, of_values = self._solved.T @ cross
        level = self._gram[0, 1] / self._gram[0, 0]
        return self._values.mean() + of_values + (1 - of_one) * level, cross, 1 - of_one

    def _cost(self, logs: Floats) -> float:
        """Take these logarithms of the length and the nugget, and return their deviance."""
        values, count = self._values, len(self._values)
        self._length, self._nugget = np.exp(logs) * [self._extent, 1.0]
        correlation = np.exp(-self._apart / self._length) + self._nugget * np.eye(count)
        self._factor = cho_factor(correlation, lower=True)
        columns = np.column_stack([np.ones(count), values - values.mean()])
        self._solved = cho_solve(self._factor, columns)
        self._gram = gram = columns.T @ self._solved
        self._variance = (gram[1, 1] - gram[0, 1] ** 2 / gram[0, 0]) / (count - 1)
        log_determinant = 2 * np.log(self._factor[0].diagonal()).sum() + np.log(gram[0, 0])
        return float(log_determinant + (count - 1) * np.log(self._variance))
