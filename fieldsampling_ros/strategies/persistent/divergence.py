"""The paper's measure of how well a data set represents a field (its section V-C)."""

from collections.abc import Callable

import numpy as np

from fieldsampling_ros.arrays import Floats, with_time
from fieldsampling_ros.estimation.belief import Mixture
from fieldsampling_ros.geometry.area import Area

_COMPONENTS = 4
_BLUR = 0.1  # regularises the fits; in standard deviations of each column
_TRUE_ITERATIONS, _SENSED_ITERATIONS = 200, 10
_TRUE_ROWS = 10_000
_DRAWS = 20_000


def divergence(first: Mixture, second: Mixture, rng: np.random.Generator) -> float:
    """The Kullback-Leibler divergence KL(first || second) in nats, by Monte Carlo."""
    draws = first.sample(_DRAWS, rng)
    return max(0.0, float(np.mean(first.log_density(draws) - second.log_density(draws))))


class TrueDistribution:
    """A field as a Gaussian mixture over x, y, time and value, in `area` from `start` to `end`."""

    def __init__(self, field: Callable[[Floats], Floats], area: Area, start: float, end: float):
        rng = np.random.default_rng(0)
        places = area.grid(_TRUE_ROWS)
        points = with_time(places, rng.permutation(np.linspace(start, end, len(places))))
        rows = np.column_stack([points, field(points)])
        spread = rows.std(axis=0)
        self._centre, self._spread = rows.mean(axis=0), np.where(spread > 0, spread, 1.0)
        self._mixture = Mixture.fit(self._standard(rows), _COMPONENTS, _BLUR, rng, _TRUE_ITERATIONS)

    def divergence_of(self, sensed: Floats) -> float:
        """KL(sensed || true) for `sensed` (m, 4) x, y, time and value; lower is better.

        Their fit starts from the true mixture, so that the figure compares the data and not two
        local optima of the fitting.
        """
        fitted = self._mixture.refit(self._standard(sensed), _BLUR, _SENSED_ITERATIONS)
        return divergence(fitted, self._mixture, np.random.default_rng(0))

    def _standard(self, rows: Floats) -> Floats:
        return (rows - self._centre) / self._spread
