"""Correction factors for a stationary model's kriging variance: by place, and by its size."""

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from fieldsampling_ros.arrays import Floats

_MOST_CELLS = 400
#: A wider average counts as this share of the usual weight of the residuals near a place.
_SHRINKAGE = 0.1
_WIDER = 3.0
#: The window over the log kriging variance, and the weight, in residuals, of a prior factor of 1.
_LOG_WINDOW, _PRIOR_COUNT = 0.8, 10.0


class LocalVariance:
    """Squared `errors` (n,) at `places` (n, 2), as kriging `variances` (n,) times two factors.

    One is a moving average over the area, with a Gaussian window of `width` metres. It is shrunk
    towards a wider average, and that towards the overall mean, which is all that is left far from
    the places. The other is a moving average over the kriging variance, since a model may be right
    beside a track and wrong between two.
    """

    def __init__(self, places: Floats, errors: Floats, variances: Floats, width: float) -> None:
        self._low = places.min(axis=0) - 3 * _WIDER * width
        sides = np.ptp(places, axis=0) + 6 * _WIDER * width
        self._cell = max(width / 3, float(sides.max()) / _MOST_CELLS)
        self._shape = tuple(np.ceil(sides / self._cell).astype(np.int64) + 1)
        logs, squares = np.log(variances), np.square(errors) / variances
        self._logs = np.linspace(np.quantile(logs, 0.05), np.quantile(logs, 0.95), 20)
        weights = np.exp(-np.square((self._logs[:, None] - logs) / _LOG_WINDOW) / 2)
        self._by_size = np.ones(len(self._logs))
        for _ in range(2):  # Each factor is fitted to what the other leaves.
            self._grid = self._average(places, squares / self._factor(variances), width)
            left = squares / np.maximum(self.by_place(places), 1e-300)
            left /= left.mean() or 1.0
            self._by_size = (weights @ left + _PRIOR_COUNT) / (weights.sum(axis=1) + _PRIOR_COUNT)
        self._grid = self._average(places, squares / self._factor(variances), width)

    def __call__(self, places: Floats, variances: Floats) -> Floats:
        """The variance (m,) to expect at `places` (m, 2) that have these kriging `variances`."""
        return self.by_place(places) * self._factor(variances) * variances

    def by_place(self, places: Floats) -> Floats:
        """The factor (m,) that depends on the place."""
        at = ((places - self._low) / self._cell).T
        return np.asarray(map_coordinates(self._grid, at, order=1, mode="nearest"))

    def _factor(self, variances: Floats) -> Floats:
        return np.interp(np.log(np.maximum(variances, 1e-300)), self._logs, self._by_size)

    def _average(self, places: Floats, squares: Floats, width: float) -> Floats:
        cells = tuple(np.rint((places - self._low) / self._cell).astype(np.int64).T)
        counts, sums = np.zeros((2, *self._shape))
        np.add.at(counts, cells, 1.0)
        np.add.at(sums, cells, squares)
        grid = np.full(self._shape, squares.mean())
        for window in np.array([_WIDER, 1.0]) * width / self._cell:
            weight, total = (gaussian_filter(a, window, mode="constant") for a in (counts, sums))
            prior = _SHRINKAGE * weight[cells].mean()
            grid = (total + prior * grid) / (weight + prior)
        return grid
