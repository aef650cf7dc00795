"""The kriging variance and covariance given sampled points. Neither depends on the readings."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.model import Model

#: Under a flat prior, a direction of the trend that the samples leave open gets this variance.
VAGUE_VARIANCE = 1e6

_JITTERS = (0.0, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)


def factor(correlation: Floats, nugget: float | Floats) -> Floats:
    """The lower Cholesky factor of `correlation` + `nugget` * I.

    Where repeated points make that singular, the least jitter that fixes it is added.
    """
    for jitter in _JITTERS:
        matrix = correlation.copy()
        matrix.flat[:: len(matrix) + 1] += nugget + jitter
        try:
            lower: Floats = cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            continue
        if lower.diagonal().min(initial=1.0) > 1e-6:
            return lower
    raise LinAlgError("the correlation matrix is not positive definite")


def inverse(lower: Floats) -> Floats:
    """The inverse of the matrix whose Cholesky factor is `lower`."""
    return np.asarray(cho_solve((lower, True), np.eye(len(lower)), check_finite=False))


def trend_covariance(
    model: Model, information: Floats, vague: float = VAGUE_VARIANCE
) -> tuple[Floats, int]:
    """(K_0^-1 + E)^-1 for the trend's `information` (E), and the degrees of freedom it uses up.

    Works with fewer samples than basis functions: see `VAGUE_VARIANCE`.
    """
    if model.trend_prior is not None:
        return np.asarray(np.linalg.inv(model.prior_precision + information), dtype=float), 0
    precisions, directions = np.linalg.eigh(information)
    variances = 1 / np.maximum(precisions, 1 / vague)
    return (directions * variances) @ directions.T, int((precisions > 1 / vague).sum())


class Explained(NamedTuple):
    """How m points relate to the N samples."""

    #: L^-1 k, (N, m): the correlations with the samples, whitened.
    whitened: Floats
    #: The papers' xi, (p, m): f - F' K^-1 k, the part of the trend that simple kriging misses.
    trend_residual: Floats


class Conditioning:
    """The field's covariance, over its variance, once `points` (N, 3) are sampled."""

    def __init__(
        self, model: Model, points: Floats, nugget: float | Floats, vague: float = VAGUE_VARIANCE
    ) -> None:
        self.model = model
        self.points = points
        self.lower = factor(model.correlation(points, points), nugget)
        self.basis = self.whiten(model.trend(points))
        information = self.basis.T @ self.basis
        self.trend_covariance, self.trend_rank = trend_covariance(model, information, vague)

    def whiten(self, columns: Floats, transposed: bool = False) -> Floats:
        """L^-1 (or L^-T) times `columns` (N, ...), with L the samples' Cholesky factor."""
        if columns.size == 0:
            return columns
        trans = "T" if transposed else "N"
        return solve_triangular(self.lower, columns, trans, lower=True, check_finite=False)

    def explain(self, points: Floats, correlation: Floats | None = None) -> Explained:
        """Relate `points` (m, 3) to the samples. Pass their `correlation` (m, N) if at hand."""
        if correlation is None:
            correlation = self.model.correlation(points, self.points)
        whitened = self.whiten(correlation.T)
        return Explained(whitened, self.model.trend(points).T - self.basis.T @ whitened)

    def variance(self, explained: Explained) -> Floats:
        """The kriging variance (the papers' phi), (m,): 1 - k' K^-1 k + xi' (K_0^-1 + E)^-1 xi."""
        whitened, residual = explained
        reduction = np.einsum("ij,ij->j", whitened, whitened)
        from_trend = np.einsum("ij,ij->j", residual, self.trend_covariance @ residual)
        return np.maximum(1 - reduction + from_trend, 0.0)

    def covariance(self, correlation: Floats, a: Explained, b: Explained) -> Floats:
        """The conditional covariance (n, m) of two sets of points with prior `correlation`."""
        covariance = a.whitened.T @ b.whitened
        np.subtract(correlation, covariance, out=covariance)
        if len(a.trend_residual):
            covariance += a.trend_residual.T @ self.trend_covariance @ b.trend_residual
        return covariance

    def covariance_gradient(self, points: Floats, partners: Explained) -> Floats:
        """The samples' share, (n, 2), of the gradient of each point's covariance with a partner."""
        trend_weights = self.trend_covariance @ partners.trend_residual
        weights = self.whiten(partners.whitened + self.basis @ trend_weights, transposed=True)
        through_trend = np.einsum("npd,pn->nd", self.model.trend.gradient(points), trend_weights)
        return through_trend - self.model.correlation_gradient(points, self.points, weights.T)
