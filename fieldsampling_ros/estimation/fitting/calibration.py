"""Hold a fitted model to its errors at the distances over which the map has to predict.

Each reading is predicted from those beyond a radius, drawn from the distances between the map's
sites and their nearest readings: nearest neighbour distance matching (Mila and others, 2022).
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import XY, Floats, Ints, with_time
from fieldsampling_ros.estimation.fitting.local_variance import LocalVariance
from fieldsampling_ros.estimation.fitting.stationary import Search
from fieldsampling_ros.estimation.fitting.warp import Warp
from fieldsampling_ros.estimation.gp.drift import OFF_TRACK
from fieldsampling_ros.estimation.gp.likelihood import Likelihood
from fieldsampling_ros.estimation.gp.neighbours import buffered_neighbours
from fieldsampling_ros.estimation.gp.ordering import coarse_to_fine, metric_coordinates
from fieldsampling_ros.estimation.gp.posterior import Prediction

_FEWEST_RESIDUALS, _MOST_RESIDUALS, _DOUBTED_SITES = 500, 3000, 100
#: A site has its nearest readings on one side, and a gap in a track has them on both.
_RADIUS = 1.5
#: As many again are this much nearer, for the places beside a track.
_NEAR = 0.02
#: The window of the local variance, in the map's usual distance from a reading.
_WINDOW = 2.5
#: Past this worth of terms in the likelihood, the doubt about the parameters hardly shows.
_CERTAIN = 250
#: The residuals have helped to fit the model, and miss the rare large errors more often than not.
#: The second is added for tails so heavy that a term is worth nothing, from a worth of a half.
_MARGIN, _TAIL_MARGIN = 1.1, 0.15
#: The standard errors by which a warp must win. They are too small, as residuals overlap.
_SURE = 3.0


def calibrate(
    search: Search, points: Floats, values: Floats, sites: Floats, gap: float
) -> LocalVariance:
    """The variance, from place to place, that makes the search's model true to its errors.

    `points` (n, 3) and `values` (n,) are the search's own, and then any that are known.
    """
    groups = np.vstack([_buffered_groups(search, points, sites, r) for r in (_RADIUS, _NEAR)])
    groups = np.unique(groups, axis=0)
    errors, variances = Likelihood(points, values, groups).local_errors(search.model)
    if search.evidence < _CERTAIN:
        errors *= _parameter_doubt(search, points, values, sites)
    places = points[groups[:, -1], XY]
    distinct = np.unique(places, axis=0)
    apart = np.median(cKDTree(distinct).query(distinct, 2)[0][:, 1]) if len(distinct) > 1 else 1.0
    return LocalVariance(places, errors, variances, max(_WINDOW * gap, 1.2 * float(apart)))


def interval_margin(search: Search) -> float:
    """The factor by which the stated deviation errs on the safe side of the calibrated one."""
    return _MARGIN + _TAIL_MARGIN * max(1 - 2 * search.worth, 0.0)


def predicts_better(warp: Warp, search: Search, sites: Floats) -> bool:
    """Whether `warp` lowers the squared error, in the readings' unit, beyond doubt."""
    model, points, values = search.model, search.points, search.values
    groups = _buffered_groups(search, points, sites, _RADIUS)
    observed = values[groups[:, -1]]
    plain, _ = Likelihood(points, values, groups).local_errors(model)
    errors, variances = Likelihood(points, warp(values), groups).local_errors(model)
    std = np.sqrt(variances * np.mean(errors**2 / variances))
    warped = warp.back(Prediction(warp(observed) - errors, std), -math.inf).mean - observed
    gains = plain**2 - warped**2
    return bool(gains.mean() > _SURE * gains.std() / math.sqrt(len(gains)))


def _buffered_groups(search: Search, points: Floats, sites: Floats, factor: float) -> Ints:
    """Readings spread over the tracks, each after the neighbours that lie beyond its radius."""
    coordinates = metric_coordinates(search.model, points)
    gaps = cKDTree(coordinates).query(metric_coordinates(search.model, sites))[0]
    order, spacing = coarse_to_fine(coordinates[: len(search.values)])
    count = np.clip(np.count_nonzero(spacing >= gaps.mean() / 4), 200, _MOST_RESIDUALS)
    rows = order[:count]
    # The far sites make most of the error, so a distance is drawn in proportion to itself.
    gaps = np.sort(gaps)
    shares = np.arange(max(len(rows), _FEWEST_RESIDUALS)) * (math.sqrt(5) - 1) / 2 % 1
    radii = factor * gaps[np.searchsorted(gaps.cumsum(), shares * gaps.sum())]
    radii = np.minimum(radii, np.ptp(coordinates, axis=0).max() / 4)
    rows = np.resize(rows, len(radii))
    near = buffered_neighbours(coordinates, coordinates[rows], radii)
    return np.column_stack([near, rows])[near[:, 0] >= 0]


def _parameter_doubt(search: Search, points: Floats, values: Floats, sites: Floats) -> float:
    """The factor on the std at `sites` for not knowing the model's parameters.

    It is the law of total variance over their posterior, to second order.
    """
    model, sites = search.model, sites[:: len(sites) // _DOUBTED_SITES + 1]
    coordinates, asked = metric_coordinates(model, points), metric_coordinates(model, sites)
    near = buffered_neighbours(coordinates, asked, np.full(len(sites), -1.0))
    groups = np.column_stack([near, len(points) + np.arange(len(sites))])
    if model.time is None:
        sites = with_time(sites, OFF_TRACK)
    values = np.r_[values, np.full(len(sites), values[0])]
    at_sites = Likelihood(np.vstack([points, sites]), values, groups)
    means, variances = at_sites.local_errors(model)
    least, growth = search.variance(model) * variances.mean(), 0.0
    for other in search.alternatives():
        shifted, variances = at_sites.local_errors(other)
        error = search.variance(other) * variances.mean() + np.mean(np.square(shifted - means))
        growth += (error / least - 1) / 2
    return math.sqrt(1 + float(np.clip(growth, 0.0, 3.0)))
