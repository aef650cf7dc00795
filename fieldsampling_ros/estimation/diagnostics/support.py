"""Where readings support a map, and where they contradict a model."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import XY, Bools, Floats, Ints
from fieldsampling_ros.estimation.fitting.extrapolation import Extrapolation
from fieldsampling_ros.estimation.fitting.learnt_field import Estimate
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.estimation.gp.neighbours import metric_coordinates

#: Two readings contradict a model if they differ by this many of its standard deviations.
_MOST_DEVIATIONS = 10.0


def supported(model: Model, variance: float, points: Floats, values: Floats, at: Floats) -> Bools:
    """Whether each point of `at` (m, 3) is near enough to `points` (n, 3) to be informed by them.

    A point is supported if it lies within 1.5 usual sample spacings of a reading, or if the nearest
    reading predicts it better than the mean of `values` does (twice the semivariance is under
    their variance). Either way, the survey must be wide enough to show that at such a distance.
    """
    coordinates = metric_coordinates(model, points)
    distinct = np.unique(coordinates, axis=0)
    tree, steps = cKDTree(distinct), np.geomspace(1e-6, 1.0, 400)
    semivariance = variance * (1 - model.space(steps * model.space.correlation_range))
    useful = steps[2 * semivariance <= values.var()].max(initial=0.0)
    spacing = np.median(tree.query(distinct, 2)[0][:, 1]) if len(distinct) > 1 else 0.0
    reach = max(useful, 1.5 * float(spacing))
    distance = tree.query(metric_coordinates(model, at), distance_upper_bound=reach)[0]
    return np.asarray((distance < reach) & Extrapolation(model, points).is_near(at))


def supported_near_shore(estimate: Estimate, at: Floats) -> Bools:
    """As `supported`, for what an estimate with banks kriges: the field without them.

    A bank that no reading shows has no support where it is less certain than the readings vary.
    """
    assert estimate.banks is not None
    points, values = estimate.points, estimate.values
    flattened = values if estimate.warp is None else estimate.warp.inverse(values)
    spread = estimate.banks.at(points).restore(flattened).std()
    variance = float(estimate.local_variance.by_place(points[:, XY]).mean())
    near = supported(estimate.latent_model, variance, points, values, at)
    return near & (estimate.banks.at(at).unseen <= spread)


def contradictions(model: Model, points: Floats, values: Floats) -> Ints:
    """Pairs (k, 2) of rows at almost the same point that differ far more than `model` allows.

    Kriging would honour both, with a slope that throws the whole map out of range.
    """
    coordinates = metric_coordinates(model, points)
    if len(values) < 3:
        return np.zeros((0, 2), dtype=np.int64)
    distance, nearest = cKDTree(coordinates).query(coordinates, 2)
    apart, pairs = distance[:, 1], np.sort(nearest, axis=1)
    variance = max(values.var(), model.variance if isinstance(model.variance, float) else 0.0)
    allowed = 2 * variance * (1 + model.nugget - model.space(apart * model.space.correlation_range))
    close = (apart > 0) & (apart < 1e-3 * np.ptp(coordinates, axis=0).max())
    wild = np.square(np.diff(values[pairs])[:, 0]) > _MOST_DEVIATIONS**2 * allowed
    return np.unique(pairs[close & wild], axis=0)


def merged(points: Floats, pairs: Ints) -> Floats:
    """`points` (n, 3), with each cluster that `pairs` link moved to its first point."""
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    groups = connected_components(links, directed=False)[1]
    return points[np.unique(groups, return_index=True)[1][groups]]
