"""The exact posterior on a dense grid, many times faster than cell by cell.

A cell's variance costs O(N^2). But across a small tile of cells, the correlation with most samples
is a smooth function, which a low-order polynomial reproduces almost to rounding error. The costly
product is then needed once for each coefficient of the polynomial instead of once for each cell.
The few samples whose correlation is not smooth over the tile are treated in full.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg.lapack import dpotri

from fieldsampling_ros.arrays import TIME, XY, Floats, Ints
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.estimation.gp.posterior import Posterior

_DEGREE = 10
_TOLERANCE = 1e-7  # of a correlation
_TILE_POINTS = 2000
_WORTHWHILE_SAMPLES = 400
#: Past this size of the inverse matrix, its rounding error would show in the variance.
_LARGEST_PRECISION = 1e6

_DEGREES = (_DEGREE, _DEGREE)
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_GRID = np.stack(np.meshgrid(_NODES, _NODES, indexing="ij"), axis=-1).reshape(-1, 2)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander2d(_GRID[:, 0], _GRID[:, 1], _DEGREES))
_KEPT = np.add.outer(np.arange(_DEGREE + 1), np.arange(_DEGREE + 1)).ravel() < _DEGREE


class TiledPosterior(Posterior):
    """A `Posterior` that is fast for many points at one time, and agrees with it to 1e-5."""

    def _mean_and_variance(self, points: Floats) -> tuple[Floats, Floats]:
        if not self._worth_tiling(points):
            return super()._mean_and_variance(points)
        mean, variance = np.empty(len(points)), np.empty(len(points))
        for tile in _tiles(points, np.arange(len(points))):
            mean[tile], variance[tile] = self._predict_tile(points[tile])
        return mean, np.maximum(variance, 0.0)

    def _worth_tiling(self, points: Floats) -> bool:
        return bool(
            self.model.barrier is None  # Or the correlation could jump within a tile.
            and len(self.points) >= _WORTHWHILE_SAMPLES
            and len(points) >= 4 * _TILE_POINTS
            and (self.model.time is None or np.ptp(points[:, TIME]) == 0)
            and self._precision.diagonal().max() < _LARGEST_PRECISION
        )

    @cached_property
    def _precision(self) -> Floats:
        """K^-1, (N, N)."""
        inverse = np.tril(dpotri(self.conditioning.lower, lower=True)[0])
        inverse += np.tril(inverse, -1).T
        return inverse

    @cached_property
    def _trend_weights(self) -> Floats:
        """K^-1 F', (N, p)."""
        return self._precision @ self.model.trend(self.points)

    def _predict_tile(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the conditional variance at nearby `points` (m, 3)."""
        low, high = points[:, XY].min(axis=0), points[:, XY].max(axis=0)
        centre, half = (low + high) / 2, (high - low) / 2
        nodes = as_points(centre + half * _GRID, points[0, TIME])
        coefficients = _TO_COEFFICIENTS @ self.model.correlation(nodes, self.points)
        rough = np.abs(coefficients[~_KEPT]).sum(axis=0) > _TOLERANCE
        rough |= self._may_hide_between_nodes(nodes)
        smooth = coefficients[_KEPT] * ~rough
        unit = (points[:, XY] - centre) / np.where(half > 0, half, 1.0)
        polynomials = chebyshev.chebvander2d(unit[:, 0], unit[:, 1], _DEGREES)[:, _KEPT]

        # The correlations with all samples are features @ [smooth; the identity's rough rows].
        features = np.hstack([polynomials, self.model.correlation(points, self.points[rough])])

        def reduced(columns: Floats) -> Floats:
            return np.concatenate([smooth @ columns, columns[rough]])

        precision = reduced(reduced(self._precision).T)
        reduction = np.einsum("ij,ij->i", features @ precision, features)
        trend = self.model.trend(points)
        residual = trend - features @ reduced(self._trend_weights)
        from_trend = np.einsum("ij,ij->i", residual @ self.conditioning.trend_covariance, residual)
        mean = self._offset + trend @ self._coefficients + features @ reduced(self._weights)
        return mean, 1 - reduction + from_trend

    def _may_hide_between_nodes(self, nodes: Floats) -> Floats:
        """Samples whose peak, or the edge of whose support, could touch the tile unnoticed."""
        distance = self.model.distance(nodes, self.points)
        slack = self.model.distance(nodes, nodes).max() / _DEGREE  # The most to the nearest node.
        nearest, farthest = distance.min(axis=0) - slack, distance.max(axis=0) + slack
        support = self.model.space.support
        return (nearest < 0) | ((nearest < support) & (support < farthest))


def _tiles(points: Floats, rows: Ints) -> Iterator[Ints]:
    """Halve `rows` across their longer side until each part is small."""
    if len(rows) <= _TILE_POINTS:
        yield rows
        return
    axis = np.ptp(points[rows, XY], axis=0).argmax()
    for half in np.array_split(rows[np.argsort(points[rows, axis], kind="stable")], 2):
        yield from _tiles(points, half)
