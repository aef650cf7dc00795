"""Joint draws of kriging's error, by pathwise conditioning (Matheron's rule).

A field f is drawn from the prior, at the readings and at the targets. It is read with noise, and
kriged as the real one was. The error f - kriging(f + noise) then has the posterior's covariance,
and does not depend on the real values. No step needs a matrix of all the points, so time and memory
grow in proportion to their number.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import spsolve_triangular
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import TIME, XY, Floats, Singles, with_time
from fieldsampling_ros.estimation.gp import neighbours
from fieldsampling_ros.estimation.gp.conditioning import Conditioning
from fieldsampling_ros.estimation.gp.drift import OFF_TRACK, DriftModel, without_drift
from fieldsampling_ros.estimation.gp.kernels import Exponential
from fieldsampling_ros.estimation.gp.likelihood import Likelihood
from fieldsampling_ros.estimation.gp.local import LocalPosterior
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.estimation.gp.posterior import Posterior
from fieldsampling_ros.estimation.gp.trends import ConstantTrend

#: Of more readings than this, an even spread stands for the rest.
_MOST_READINGS = 20_000
#: Up to this many readings, all count for every target.
_EXACT_LIMIT = 1000
#: The first points decide the broad shape of a field, so each is drawn given more of the others.
_COARSEST, _COARSE_NEIGHBOURS = 300, 60
#: The points, and the draws, that are worked on at once.
_POINTS_AT_ONCE, _DRAWS_AT_ONCE = 1000, 64


def prior_draws(model: Model, points: Floats, count: int, random: np.random.Generator) -> Singles:
    """`count` fields (n, count) at `points` (n, 3), of variance 1, with no trend and no noise.

    This is sequential Gaussian simulation: from coarse to fine, each point is drawn given its
    nearest earlier ones. All the steps together are one sparse triangular system.
    """
    model = replace(model, noise=0.0, trend=ConstantTrend(), trend_prior=None)
    coordinates = neighbours.metric_coordinates(model, points)
    order = neighbours.coarse_to_fine(coordinates)[0]
    steps, rank = _steps(model, points[order], coordinates[order]), np.argsort(order)
    deviations = 1 / steps.diagonal()[:, None]
    steps = csr_matrix(steps.multiply(deviations))
    draws = np.empty((len(points), count), dtype=np.float32)
    for first in range(0, count, _DRAWS_AT_ONCE):
        batch = draws[:, first : first + _DRAWS_AT_ONCE]
        innovations = random.standard_normal(batch.shape) * deviations
        batch[:] = spsolve_triangular(steps, innovations, unit_diagonal=True)[rank]
    return draws


def error_draws(
    posterior: Posterior | LocalPosterior, targets: Floats, count: int, random: np.random.Generator
) -> Singles:
    """`count` errors (m, count) of `posterior` at `targets` (m, 3), for a field of variance 1."""
    model = replace(posterior.model, variance=1.0)
    points, counts = _thinned(model, posterior.points, posterior.counts)
    if isinstance(model, DriftModel):
        targets = with_time(targets, OFF_TRACK)
    everywhere = np.vstack([points, targets])
    field = prior_draws(without_drift(model), everywhere, count, random)
    if model.trend_prior is not None:  # Under a flat prior the trend leaves no error of its own.
        spread = np.linalg.cholesky(np.asarray(model.trend_prior.cov, dtype=float))
        field += model.trend(everywhere) @ spread @ random.standard_normal((len(spread), count))
    read, errors = field[: len(points)], field[len(points) :]
    read += _sensor_errors(model, points, counts, count, random)

    if len(points) <= _EXACT_LIMIT:
        patches = [(np.arange(len(points)), np.arange(len(targets)), np.ones(len(targets)))]
    else:
        patches = list(LocalPosterior(model, points, np.zeros(len(points))).patches(targets))
    total = np.zeros(len(targets))
    for _, rows, weight in patches:
        total[rows] += weight
    for samples, rows, weight in patches:
        given = Conditioning(model, points[samples], model.nugget / counts[samples])
        of_trend, of_samples = _kriging_coefficients(given, read[samples].astype(float))
        for block in np.array_split(np.arange(len(rows)), len(rows) // _POINTS_AT_ONCE + 1):
            asked = targets[rows[block]]
            mean = (
                model.trend(asked) @ of_trend + model.correlation(asked, given.points) @ of_samples
            )
            errors[rows[block]] -= (weight[block] / total[rows[block]])[:, None] * mean
    return errors


def standardised(errors: Singles) -> Singles:
    """`errors` (m, k), scaled in place to a mean square of 1 at each point."""
    errors /= np.sqrt(np.einsum("mk,mk->m", errors, errors) / errors.shape[1])[:, None] + 1e-30
    return errors


def with_added_errors(
    scores: Singles, share: Floats, points: Floats, length: float, random: np.random.Generator
) -> Singles:
    """Standard normal `scores` (m, k), of which a `share` (m,) of the deviation is replaced.

    The new part is correlated over `length` metres between the `points` (m, 3).
    """
    if len(rows := np.flatnonzero(share)):
        broad = prior_draws(Model(Exponential(length)), points[rows], scores.shape[1], random)
        broad *= share[rows, None]
        scores *= np.sqrt(np.maximum(1 - np.square(share), 0.0))[:, None]
        scores[rows] += broad
    return standardised(scores)


def _steps(model: Model, points: Floats, coordinates: Floats) -> csr_matrix:
    """The lower triangular matrix (n, n) that turns a field at `points` into independent errors."""
    zeros, parts = np.zeros(len(points)), []
    coarse, fine = np.split(np.arange(len(points)), [_COARSEST])
    for rows, count in ((coarse, _COARSE_NEIGHBOURS), (fine, neighbours.NEIGHBOURS)):
        earlier = neighbours.nearest_above(coordinates[: rows.max(initial=0) + 1], rows, count)
        for first in range(0, len(rows), _POINTS_AT_ONCE):
            block = slice(first, first + _POINTS_AT_ONCE)
            groups = np.column_stack([earlier[block], rows[block]])
            weights, present = Likelihood(points, zeros, groups).contrasts(model), groups >= 0
            parts.append((weights[present], rows[block][np.nonzero(present)[0]], groups[present]))
    entries, *where = map(np.concatenate, zip(*parts, strict=True))
    return csr_matrix((entries, where))


def _thinned(model: Model, points: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """At most `_MOST_READINGS` of `points`, each counting also for those that are nearest to it."""
    if len(points) <= _MOST_READINGS:
        return points, counts
    coordinates = neighbours.metric_coordinates(model, points)
    kept = neighbours.coarse_to_fine(coordinates)[0][:_MOST_READINGS]
    nearest = cKDTree(coordinates[kept]).query(coordinates)[1]
    nearest[kept] = np.arange(len(kept))
    return points[kept], np.bincount(nearest, counts).astype(float)


def _sensor_errors(
    model: Model, points: Floats, counts: Floats, count: int, random: np.random.Generator
) -> Floats:
    """The noise (n, count) of readings at `points` (n, 3), and any drift of their sensors."""
    errors = random.standard_normal((len(points), count)) * np.sqrt(model.nugget / counts)[:, None]
    if isinstance(model, DriftModel):
        along_time = np.zeros_like(points)
        along_time[:, XY.start] = points[:, TIME]
        drift = prior_draws(Model(Exponential(model.drift_time)), along_time, count, random)
        errors += np.sqrt(model.drift) * drift
    return errors


def _kriging_coefficients(given: Conditioning, values: Floats) -> tuple[Floats, Floats]:
    """For `values` (n, k): the multiples of the trend (p, k) and of the correlations (n, k)."""
    whitened = given.whiten(values)
    of_trend = given.trend_covariance @ (given.basis.T @ whitened)
    return of_trend, given.whiten(whitened - given.basis @ of_trend, transposed=True)
