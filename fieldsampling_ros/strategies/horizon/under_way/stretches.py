"""Tracks as short stretches, each with its roughness: all that a node tells others of its readings.

A stretch is a row x0, y0, x1, y1, roughness. A reading that stands alone is a stretch of no length.
"""

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.geometry.polyline import arc_lengths, points_along

#: The power of the distance by which squared differences are taken to grow, in real terrain.
VARIOGRAM_POWER = 1.3
NO_STRETCHES: Floats = np.zeros((0, 5))


def stretches(places: Floats, values: Floats, sources: Ints, length: float) -> Floats:
    """Stretches (k, 5) of about `length`, from each source's readings in the order they were read.

    Roughness is the mean squared difference of readings `length` apart, or -1 if it is unknown.
    """
    if not len(places):
        return NO_STRETCHES
    gaps = np.hypot(*np.diff(places, axis=0).T)
    longest = np.full(len(gaps), max(length, 3 * float(np.median(gaps)) if len(gaps) else 0.0))
    # Source 0, an earlier survey, may be scattered samples with no track between them.
    longest[sources[1:] == 0] = longest.clip(max=2 * length)[sources[1:] == 0]
    breaks = 1 + np.flatnonzero((gaps > longest) | (np.diff(sources) != 0))
    runs = zip(np.split(places, breaks), np.split(values, breaks), strict=True)
    return np.vstack([_of_track(*run, length) for run in runs])


def _of_track(places: Floats, values: Floats, length: float) -> Floats:
    arcs = arc_lengths(places)
    count = round(arcs[-1] / length)
    if count == 0:
        return np.array([[*places[0], *places[0], -1.0]])
    cuts = np.linspace(0.0, arcs[-1], count + 1)
    ends = points_along(places, arcs, cuts)
    first = np.arange(len(arcs) - 1)
    second = np.maximum(np.searchsorted(arcs, arcs[:-1] + 0.8 * length), first + 1)
    first, second = first[second < len(arcs)], second[second < len(arcs)]
    apart = np.maximum(np.hypot(*(places[second] - places[first]).T), length / 2)
    squares = np.square(values[second] - values[first]) * (length / apart) ** VARIOGRAM_POWER
    owners = np.searchsorted(cuts, (arcs[first] + arcs[second]) / 2).clip(1, count) - 1
    pairs = np.bincount(owners, minlength=count)
    roughness = np.where(pairs, np.bincount(owners, squares, count) / np.maximum(pairs, 1), -1.0)
    return np.column_stack([ends[:-1], ends[1:], roughness])


def middles(rows: Floats) -> Floats:
    """The middle (k, 2) of each stretch."""
    return (rows[:, :2] + rows[:, 2:4]) / 2


def merged(known: Floats, heard: list[Floats]) -> tuple[Floats, Floats]:
    """All different stretches of both, and those of `heard` that were not `known`."""
    rows, first = np.unique(np.vstack([known, *heard]), axis=0, return_index=True)
    return rows, rows[first >= len(known)]


def updated(old: Floats, new: Floats, length: float) -> Floats:
    """The `new` stretches, and the `old` ones that none of them replaces, in a fixed order."""
    if not len(new):
        return old
    if len(old):
        old = old[cKDTree(middles(new)).query(middles(old))[0] > length]
    return np.unique(np.vstack([old, new]), axis=0)
