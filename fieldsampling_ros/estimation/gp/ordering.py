"""Samples from coarse to fine, so that a few of them can stand for all at every scale."""

import numpy as np

from fieldsampling_ros.arrays import TIME, Floats, Ints
from fieldsampling_ros.estimation.gp.model import Model

_FINEST_LEVEL = 20


def metric_coordinates(model: Model, points: Floats) -> Floats:
    """`points` (n, 3) in units of the correlation range: (n, 2), or (n, 3) with a time kernel."""
    places = model.anisotropy.apply(points) / model.space.correlation_range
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
    for level in range(_FINEST_LEVEL + 1):
        cells = (unit * 2**level).astype(np.int64) @ (2**level) ** np.arange(dimensions)
        # A cell's first point is also the first of the smaller cell it lies in, so it stays chosen.
        first = np.unique(cells, return_index=True)[1]
        levels[first] = np.minimum(levels[first], level)
        if len(first) == count:
            break
    spacing = np.empty(count)
    spacing[shuffled] = extent / 2.0**levels
    return shuffled[np.argsort(levels, kind="stable")], spacing
