"""Calibrate a fitted model's variance against its errors, at the map's prediction distances.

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
from fieldsampling_ros.estimation.gp import neighbours
from fieldsampling_ros.estimation.gp.drift import OFF_TRACK
from fieldsampling_ros.estimation.gp.likelihood import Likelihood
from fieldsampling_ros.estimation.gp.neighbours import metric_coordinates
from fieldsampling_ros.estimation.gp.posterior import Prediction

_FEWEST_RESIDUALS, _MOST_RESIDUALS, _MOST_SITES = 500, 3000, 100
#: The radius over a site's distance from the readings. It exceeds 1 because a site has its nearest
#: readings on one side only, while a gap in a track has them on both.
_RADIUS = 1.5
#: The same ratio for a second set of residuals, which stands for the places beside a track.
_NEAR = 0.02
#: The window of the local variance, in multiples of the median distance from a site to a reading.
_WINDOW = 2.5
#: With this many effective terms in the likelihood, the parameters' uncertainty is negligible.
_AMPLE_TERMS = 250
#: The safety factor on the std: the residuals helped to fit the model, and usually miss the rare
#: large errors. The second part is phased in as heavy tails take a term's weight from 0.5 to 0.
_MARGIN, _TAIL_MARGIN = 1.1, 0.15
#: By how many standard errors a warp must win. Overlapping residuals make those errors too small.
_SIGNIFICANCE = 3.0


def calibrate(search: Search, sites: Floats, gap: float) -> LocalVariance:
    """The local variance that makes the search's model match the errors that it makes."""
    points, values = search.points, search.values
    groups = np.vstack([_buffered_groups(search, sites, r) for r in (_RADIUS, _NEAR)])
    groups = np.unique(groups, axis=0)
    errors, variances = Likelihood(points, values, groups).local_errors(search.model)
    if search.effective_terms < _AMPLE_TERMS:
        errors *= _parameter_uncertainty(search, sites)
    places = points[groups[:, -1], XY]
    distinct = np.unique(places, axis=0)
    apart = np.median(cKDTree(distinct).query(distinct, 2)[0][:, 1]) if len(distinct) > 1 else 1.0
    return LocalVariance(places, errors, variances, max(_WINDOW * gap, 1.2 * float(apart)))


def interval_margin(search: Search) -> float:
    """The safety factor by which the stated standard deviation exceeds the calibrated one."""
    return _MARGIN + _TAIL_MARGIN * max(1 - 2 * search.term_weight, 0.0)


def predicts_better(warp: Warp, search: Search, sites: Floats) -> bool:
    """Whether `warp` significantly lowers the squared error, in the readings' unit."""
    model, points, values = search.model, search.points, search.values
    groups = _buffered_groups(search, sites, _RADIUS)
    observed = values[groups[:, -1]]
    plain, _ = Likelihood(points, values, groups).local_errors(model)
    errors, variances = Likelihood(points, warp(values), groups).local_errors(model)
    std = np.sqrt(variances * np.mean(errors**2 / variances))
    warped = warp.back(Prediction(warp(observed) - errors, std), -math.inf).mean - observed
    gains = plain**2 - warped**2
    return bool(gains.mean() > _SIGNIFICANCE * gains.std() / math.sqrt(len(gains)))


def _buffered_groups(search: Search, sites: Floats, factor: float) -> Ints:
    """Groups (see `neighbours`) that predict a spread of readings from those beyond a radius."""
    coordinates = metric_coordinates(search.model, search.points)
    gaps = cKDTree(coordinates).query(metric_coordinates(search.model, sites))[0]
    order, spacing = neighbours.coarse_to_fine(coordinates)
    count = np.clip(np.count_nonzero(spacing >= gaps.mean() / 4), 200, _MOST_RESIDUALS)
    rows = order[:count]
    # The far sites make most of the error, so a distance is drawn in proportion to itself.
    gaps = np.sort(gaps)
    shares = np.arange(max(len(rows), _FEWEST_RESIDUALS)) * (math.sqrt(5) - 1) / 2 % 1
    radii = factor * gaps[np.searchsorted(gaps.cumsum(), shares * gaps.sum())]
    radii = np.minimum(radii, np.ptp(coordinates, axis=0).max() / 4)
    rows = np.resize(rows, len(radii))
    near = neighbours.buffered_neighbours(coordinates, coordinates[rows], radii)
    return np.column_stack([near, rows])[near[:, 0] >= 0]


def _parameter_uncertainty(search: Search, sites: Floats) -> float:
    """The factor by which uncertainty in the model's parameters raises the std at `sites`.

    It is the law of total variance over their posterior, to second order.
    """
    points, values = search.points, search.values
    model, sites = search.model, sites[:: len(sites) // _MOST_SITES + 1]
    coordinates, asked = metric_coordinates(model, points), metric_coordinates(model, sites)
    near = neighbours.buffered_neighbours(coordinates, asked, np.full(len(sites), -1.0))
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
