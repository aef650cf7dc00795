"""Distances through the water, in a form that keeps a covariance valid.

A kernel of the shortest path's length need not be positive definite. So each place gets a few more
coordinates, its detours, such that the straight line in all of them is about as long as that path.
They are fitted at landmarks along the shore by multidimensional scaling, and are as level as can be
in between: they jump across land, and are smooth in open water.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from scipy.sparse import csc_array, csr_array, identity
from scipy.sparse.csgraph import connected_components, dijkstra, laplacian
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.cut_cells import CutCells
from fieldsampling_ros.geometry.jagged import VERY_MANY_CORNERS, without_notches

#: The grid has about so many squares of water, and at most so many along the area's longer side.
_SQUARES, _MOST_ACROSS = 3000, 600
_MOST_LANDMARKS, _DIMENSIONS, _ITERATIONS = 250, 6, 60
#: Land matters if some way round it is this many times the straight line, and so many squares
#: longer. A round island or a right-angled bend falls short of the first.
_LEAST_RATIO, _LEAST_EXCESS = 2.0, 4.0
#: Land is thin, like a causeway or a pier, up to about so many squares.
_THIN = 5.0
#: In an outline with very many corners, notches narrower than this share of a square are closed.
_NOTCH = 1 / 8


@dataclass(frozen=True, eq=False)
class Barrier:
    """The land in and around an area, as the detours (n, k) at the nodes of a grid."""

    cells: CutCells
    at_nodes: Floats
    #: Whether there are separate waters. The last detour is then equal only within one of them.
    divided: bool
    #: The next to try. The first heeds thin land, which leaks most and bends distances least.
    #: Then comes all land, and last only the land between separate waters.
    alternative: "Barrier | None" = None

    def detours(self, places: Floats) -> Floats:
        """Further coordinates (m, k) of `places` (m, 2), in metres."""
        nodes, weights = self.cells.locate(places)
        corners = self.at_nodes[nodes]
        detours: Floats = np.einsum("mc,mck->mk", weights, corners)
        if self.divided:
            detours[:, -1] = corners[:, 0, -1]  # Free of rounding.
        return detours


def barrier_of(area: Area) -> Barrier | None:
    """None if no land lies between the places of `area`, or the way round it is short."""
    return None if area.convex else _barrier(area.shape)


@lru_cache(maxsize=4)
def _barrier(shape: shapely.Geometry) -> Barrier | None:
    extent = float(np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max())
    side = max(math.sqrt(shape.area / _SQUARES), extent / _MOST_ACROSS)
    core = shape.convex_hull.buffer(-side)
    if shapely.get_num_geometries(shape) == 1 and shape.contains(core):
        return None  # Only its edge is ragged.
    if shapely.get_num_coordinates(shape) > VERY_MANY_CORNERS:
        # Each notch would be a piece with nodes of its own. Closing them keeps all of the land.
        shape = without_notches(shape, _NOTCH * side, shrink=True)
    cells = CutCells(shape, side)
    steps = cells.steps()
    count, waters = connected_components(steps, directed=False)
    landmarks, paths = _landmarks(steps, cells.on_shore, waters)
    straight, around = _distances(cells.nodes[landmarks], paths[:, landmarks])
    # Successive multiples of the golden ratio stay the farthest apart.
    levels = [extent * (waters * (math.sqrt(5) - 1) / 2 % 1)] if count > 1 else []
    barrier = Barrier(cells, np.column_stack(levels), divided=True) if levels else None
    if not _matters(straight, around):
        return barrier
    fit = _Fit(cells, paths, straight)
    for wanted in (around, np.where(straight < _THIN, around, np.inf)):
        if _matters(straight, wanted):
            at_nodes = np.column_stack([side * fit.detours(wanted), *levels])
            barrier = Barrier(cells, at_nodes, count > 1, barrier)
    return barrier


def _matters(straight: Floats, around: Floats) -> bool:
    far = (around > _LEAST_RATIO * straight) & (around > straight + _LEAST_EXCESS)
    return bool((far & np.isfinite(around)).any())


def _landmarks(steps: csr_array, on_shore: Ints, waters: Ints) -> tuple[Ints, Floats]:
    """Nodes (m,) spread along the shore, and the shortest paths (m, n) from them to all nodes."""
    gaps = np.sqrt(np.bincount(waters))[waters[on_shore]]  # So that puddles come last.
    landmarks: list[int] = []
    paths = []
    while len(landmarks) < _MOST_LANDMARKS and gaps.max() > 1.5:
        landmarks.append(on_shore[gaps.argmax()])
        paths.append(dijkstra(steps, indices=landmarks[-1]))
        gaps = np.minimum(gaps, paths[-1][on_shore])
    return np.array(landmarks), np.array(paths)


def _distances(nodes: Ints, paths: Floats) -> tuple[Floats, Floats]:
    """Between `nodes` (m, 2): the straight lines (m, m), and `paths` less the grid's own zigzag."""
    straight = cdist(nodes, nodes)
    longer, both = cdist(nodes, nodes, "chebyshev"), cdist(nodes, nodes, "cityblock")
    unhindered = longer + (math.sqrt(2) - 1) * (both - longer)
    return straight, straight + np.maximum(paths - unhindered, 0.0)


class _Fit:
    """Fits detours to landmarks that have `paths` (m, n) to the nodes and are `straight` apart.

    A landmark stands for the mean over its stretch of shore: held at one node, a detour would
    have a spike there.
    """

    def __init__(self, cells: CutCells, paths: Floats, straight: Floats) -> None:
        to_shore = paths[:, cells.on_shore]
        reached = np.isfinite(to_shore).any(axis=0)
        means = np.zeros(paths.shape)
        means[to_shore.argmin(axis=0)[reached], cells.on_shore[reached]] = 1.0
        lengths = means.sum(axis=1) / 2  # A shore has a row of nodes on either side.
        means /= 2 * lengths[:, None]
        slope = laplacian(cells.conductances()) + 1e-8 * identity(len(cells.nodes))
        self._responses = splu(csc_array(slope)).solve(means.T)
        # y' energy y is the least integral of the squared slope, given the landmarks' means y.
        self._energy = np.linalg.inv(csr_array(means) @ self._responses)
        self._straight, self._weights = straight, np.outer(lengths, lengths)

    def detours(self, around: Floats) -> Floats:
        """The detours (n, k) at the nodes that put the landmarks `around` (m, m) apart."""
        found = _scale(self._straight, around, self._weights, self._energy)
        axes, sizes, _ = np.linalg.svd(found, full_matrices=False)
        found = (axes * sizes)[:, sizes >= 0.02 * sizes[0]]
        return np.asarray(self._responses @ (self._energy @ found))


def _scale(straight: Floats, around: Floats, weights: Floats, penalty: Floats) -> Floats:
    """Coordinates y (m, k) that make up the distances from `straight` to `around`, each (m, m).

    They minimise the weighted squares of the relative errors plus y' `penalty` y, by stress
    majorisation (de Leeuw's SMACOF). Pairs that are infinitely far apart do not count.
    """
    linked = np.isfinite(around) & (around > 0)
    around = np.where(linked, around, 1.0)
    # What leaks most is a place that is near by the straight line.
    weights = weights * linked / (around * (straight + 2))
    solver = np.linalg.inv(laplacian(weights) + penalty)
    pulls, squares = weights * around, np.square(straight) + 1e-9
    found = np.random.default_rng(0).normal(size=(len(around), _DIMENSIONS))
    for _ in range(_ITERATIONS):
        pull = pulls / np.sqrt(squares + cdist(found, found, "sqeuclidean"))
        found = solver @ (pull.sum(axis=1)[:, None] * found - pull @ found)
    return found
