"""Samples in order from coarse to fine, and which few of them to predict a point from.

A group is a row of sample numbers: the neighbours, with -1 where there are too few, and last the
point itself. Coordinates are those in which the model is isotropic.
"""

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import TIME, Floats, Ints
from fieldsampling_ros.estimation.gp.model import Model

NEIGHBOURS = 20
_FINEST_LEVEL, _HASH = 20, 6364136223846793005


def metric_coordinates(model: Model, points: Floats) -> Floats:
    """`points` (n, 3) in units of the correlation range: `Model.coordinates`, and any time."""
    places = model.coordinates(points) / model.space.correlation_range
    if model.time is None:
        return places
    return np.column_stack([places, points[:, TIME] / model.time.correlation_range])


def coarse_to_fine(coordinates: Floats) -> tuple[Ints, Floats]:
    """An approximate maximin order (n,), each prefix evenly spread, and the spacings (n,).

    A grid over the points is halved again and again, and each cell that has no chosen point yet
    gets one. A point's spacing is the size of the cell it was chosen for.
    """
    count, dimensions = coordinates.shape
    shuffled = np.random.default_rng(0).permutation(count)
    extent = float(np.ptp(coordinates, axis=0).max()) or 1.0
    unit = (coordinates[shuffled] - coordinates.min(axis=0)) / (extent * (1 + 1e-9))
    levels = np.full(count, _FINEST_LEVEL + 1)
    # More than three axes do not fit in one integer, so their cells are hashed.
    strides = (2**_FINEST_LEVEL if dimensions <= 3 else _HASH) ** np.arange(dimensions)
    for level in range(_FINEST_LEVEL + 1):
        cells = (unit * 2**level).astype(np.int64) @ strides
        # A cell's first point is also the first of the smaller cell it lies in, so it stays chosen.
        first = np.unique(cells, return_index=True)[1]
        levels[first] = np.minimum(levels[first], level)
        if len(first) == count:
            break
    spacing = np.empty(count)
    spacing[shuffled] = extent / 2.0**levels
    return shuffled[np.argsort(levels, kind="stable")], spacing


def earlier_neighbours(
    coordinates: Floats,
    terms: int,
    finest: float = 0.0,
    also: Ints | None = None,
    count: int = NEIGHBOURS,
) -> Ints:
    """Groups for Vecchia's likelihood: samples from coarse to fine, each with earlier neighbours.

    Of more than `terms` samples, the coarsest are all kept: they determine the range. Those spaced
    closer than `finest` get at most a fifth of the terms, so that a dense track cannot outvote
    the distances that matter. The samples `also` are terms in any case.
    """
    order, spacing = coarse_to_fine(coordinates)
    wide = int(np.count_nonzero(spacing >= finest))
    fine = _evenly(wide, len(order), terms // 5)
    coarsest = min(terms // 4, wide)
    chosen = np.r_[:coarsest, _evenly(coarsest, wide, terms - coarsest - len(fine)), fine]
    if also is not None:
        chosen = np.union1d(chosen, np.argsort(order)[also])
    earlier = nearest_above(coordinates[order], chosen, min(count, len(order) - 1))
    groups = np.column_stack([earlier, chosen])
    return np.where(groups >= 0, order[groups], -1)


def buffered_neighbours(coordinates: Floats, targets: Floats, radii: Floats) -> Ints:
    """For each of `targets`, samples (m, `NEIGHBOURS`) that are farther than its radius.

    They are thinned to half the distance of the nearest, and half of them far more, so that they
    lie on several tracks and not all along one.
    """
    order, spacing = coarse_to_fine(coordinates)
    nearest = cKDTree(coordinates).query(targets)[0]
    found = np.full((len(targets), NEIGHBOURS), -1)
    filled = np.zeros(len(targets), dtype=np.int64)
    for thinning, wanted in ((0.5, NEIGHBOURS * 3 // 5), (2.0, NEIGHBOURS)):
        sizes = np.searchsorted(-spacing[order], -thinning * np.maximum(radii, nearest), "right")
        sizes = np.maximum(sizes, min(len(order), 3 * NEIGHBOURS))
        for size in np.unique(sizes):
            rows = np.flatnonzero(sizes == size)
            asked = list(range(1, min(3 * NEIGHBOURS, size) + 1))
            distance, near = cKDTree(coordinates[order[:size]]).query(targets[rows], asked)
            near = order[near]
            fresh = (distance > radii[rows, None]) & (near[..., None] != found[rows, None]).all(2)
            column = filled[rows, None] + fresh.cumsum(axis=1) - 1
            row, rank = np.nonzero(fresh & (column < wanted))
            found[rows[row], column[row, rank]] = near[row, rank]
        filled = np.count_nonzero(found >= 0, axis=1)
    return found


def _evenly(start: int, stop: int, most: int) -> Ints:
    return np.linspace(start, stop - 1, min(most, stop - start)).round().astype(np.int64)


def nearest_above(coordinates: Floats, chosen: Ints, count: int) -> Ints:
    """For each `chosen` row, the `count` nearest rows above it; -1 where there are too few."""
    found = np.full((len(chosen), count), -1)
    start, end = 0, 3 * count + 2
    while start < len(coordinates):
        # Most rows of a tree that ends soon after these ones come before them.
        rows = np.flatnonzero((chosen >= start) & (chosen < end))
        asked = list(range(1, 3 * count + 3))
        near = cKDTree(coordinates[:end]).query(coordinates[chosen[rows]], asked)[1]
        late = near >= chosen[rows, None]
        first = np.argsort(late, axis=1, kind="stable")[:, :count]
        found[rows] = np.take_along_axis(np.where(late, -1, near), first, axis=1)
        start, end = end, end * 3 // 2
    return found
