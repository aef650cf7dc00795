"""A field through tabulated values: linear inside the data, and level beyond its edge."""

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree, QhullError

from fieldsampling_ros.arrays import SPACE, TIME, XY, Floats, Ints, with_time


class _Grid:
    """Bilinear weights among the places of a full grid, ordered by x and then by y."""

    def __init__(self, xs: Floats, ys: Floats) -> None:
        self._axes = xs, ys

    def weights(self, places: Floats) -> tuple[Ints, Floats]:
        corners, shares = [], []
        for axis, asked in zip(self._axes, places.T, strict=True):
            position = np.interp(asked, axis, np.arange(len(axis)))
            low = np.minimum(position.astype(np.int64), len(axis) - 2)
            corners.append(np.column_stack([low, low + 1]))
            shares.append(np.column_stack([low + 1 - position, position - low]))
        index = corners[0][:, :, None] * len(self._axes[1]) + corners[1][:, None, :]
        return index.reshape(-1, 4), (shares[0][:, :, None] * shares[1][:, None, :]).reshape(-1, 4)


class _Mesh:
    """Barycentric weights among scattered points, or the nearest point where no simplex holds."""

    def __init__(self, points: Floats) -> None:
        self._origin = points.mean(axis=0)  # Qhull loses digits far from the origin.
        points = points - self._origin
        self._tree = KDTree(points)
        self._hull = None
        try:
            self._mesh: Delaunay | None = Delaunay(points)
        except QhullError:  # Too few points, or all in a line.
            self._mesh = None
        if self._mesh is not None and points.shape[1] == 2:
            rim = points[np.unique(self._mesh.convex_hull)]
            self._hull = shapely.multipoints(rim * (1 - 1e-9)).convex_hull

    def weights(self, points: Floats) -> tuple[Ints, Floats]:
        points = points - self._origin
        corners = points.shape[1] + 1
        index = np.repeat(self._tree.query(points)[1][:, None], corners, axis=1)
        weights = np.full(index.shape, 1 / corners)
        if self._mesh is None:
            return index, weights
        simplex = self._mesh.find_simplex(points)
        if self._hull is not None and (outside := simplex < 0).any():
            ways = shapely.shortest_line(self._hull, shapely.points(points[outside]))
            points[outside] = shapely.get_coordinates(ways)[::2]
            simplex[outside] = self._mesh.find_simplex(points[outside])
        inside = simplex >= 0
        affine = self._mesh.transform[simplex[inside]]
        first = np.einsum("nij,nj->ni", affine[:, :-1], points[inside] - affine[:, -1])
        index[inside] = self._mesh.simplices[simplex[inside]]
        weights[inside] = np.column_stack([first, 1 - first.sum(axis=1)])
        return index, weights


def _averaged(points: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Distinct points in order of x, y and time, with the mean value of each."""
    distinct, which = np.unique(points, axis=0, return_inverse=True)
    which = which.ravel()
    return distinct, np.bincount(which, values) / np.bincount(which)


class Interpolated:
    """Interpolates values (n,) at points (n, 3). Repeated points are averaged.

    Places that recur (a grid, or stations with gaps in their series) are interpolated in time and
    then in space. A log that never returns to a place is triangulated in space and time at once.
    """

    def __init__(self, points: Floats, values: Floats) -> None:
        points, self._values = _averaged(points, values)
        places, first, counts = np.unique(
            points[:, XY], axis=0, return_index=True, return_counts=True
        )
        self._start, self._duration = points[:, TIME].min(), np.ptp(points[:, TIME])
        self._recurring = self._duration == 0 or len(points) >= 1.5 * len(places)
        self._space: _Grid | _Mesh
        if not self._recurring:
            speed = np.ptp(places, axis=0).max() / self._duration
            self._scale = with_time(np.ones(SPACE.stop), speed)
            self._space = _Mesh(points * self._scale)
            return
        xs, ys = np.unique(places[:, 0]), np.unique(places[:, 1])
        gridded = min(len(xs), len(ys)) > 1 and len(xs) * len(ys) == len(places)
        self._space = _Grid(xs, ys) if gridded else _Mesh(places)
        # All series end to end on one axis, so that one call interpolates any of them.
        self._axis = 2 * np.repeat(np.arange(len(places)), counts) + self._progress(points)
        self._first, self._last = self._axis[first], self._axis[first + counts - 1]

    def _progress(self, points: Floats) -> Floats:
        return np.asarray((points[:, TIME] - self._start) / (self._duration or 1.0))

    def __call__(self, points: Floats) -> Floats:
        """The values (m,) at points (m, 3)."""
        if self._recurring:
            index, weights = self._space.weights(points[:, XY])
            moments = 2 * index + self._progress(points)[:, None]
            moments = np.clip(moments, self._first[index], self._last[index])
            values = np.interp(moments, self._axis, self._values)
        else:
            index, weights = self._space.weights(points * self._scale)
            values = self._values[index]
        return np.asarray((values * weights).sum(axis=1))
