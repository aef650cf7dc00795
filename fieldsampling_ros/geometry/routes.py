"""Short ways round shores and islands."""

from functools import cached_property

import numpy as np
import shapely

from ..arrays import Floats, Ints
from .area import Area

_REMEMBERED_GOALS = 32


class Router:
    """Routes within `area`, turning about `berth` metres off a cape where there is room.

    The area is triangulated, and routes pass through three gates on each side that two triangles
    share. So however narrow a passage is, it is found.
    """

    def __init__(self, area: Area, berth: float) -> None:
        self.area = area
        self._berth = berth
        self._mesh: _Mesh | None = None

    def route(self, start: Floats, goal: Floats) -> Floats | None:
        """The turning points (k, 2) after `start`, ending at `goal`; None if there is no way.

        A start or goal outside the area counts from the nearest point inside.
        """
        start, goal = self.area.nearest(start), self.area.nearest(goal)
        if self.area.covers_segment(start, goal):
            return goal[None]
        gates = self._get_mesh().gates_between(start, goal)
        if gates is None:
            return None
        ahead, turns = np.vstack([gates, goal]), [start]
        while len(ahead):
            in_sight = np.flatnonzero(self.area.covers_segment(turns[-1], ahead))
            farthest = int(in_sight.max(initial=0))
            turns.append(ahead[farthest])
            ahead = ahead[farthest + 1 :]
        return np.array(turns[1:])

    def distances(self, origin: Floats, points: Floats) -> Floats:
        """About how far each of `points` (n, 2) is from `origin` by water; infinite with no way."""
        lengths = np.linalg.norm(points - origin, axis=1)
        if not self.area.convex:
            origin = self.area.nearest(origin)
            for hidden in np.flatnonzero(~self.area.covers_segment(origin, points)):
                lengths[hidden] = self._get_mesh().first_gate(points[hidden], origin)[1]
        return np.asarray(lengths)

    def _get_mesh(self) -> "_Mesh":
        self._mesh = self._mesh or _Mesh(self.area, self._berth)
        return self._mesh


class _Mesh:
    """The graph whose vertices are gates, joined where they lie on one triangle."""

    def __init__(self, area: Area, berth: float) -> None:
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area.shape))
        self._tree = shapely.STRtree(triangles)
        rings = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        vertices, corners = np.unique(rings.reshape(-1, 2), axis=0, return_inverse=True)
        corners = corners.reshape(-1, 3)
        pairs = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1), axis=-1)
        sides, side_of, uses = np.unique(
            pairs.reshape(-1, 2), axis=0, return_inverse=True, return_counts=True
        )
        first, span = vertices[sides[:, 0]], vertices[sides[:, 1]] - vertices[sides[:, 0]]
        inset = np.minimum(berth / np.linalg.norm(span, axis=1), 0.3)
        shares = np.column_stack([inset, np.full(len(sides), 0.5), 1 - inset])
        self._gates = (first[:, None] + shares[..., None] * span[:, None]).reshape(-1, 2)
        self._open = np.repeat(uses == 2, 3)
        self._gates_of = (3 * side_of.reshape(-1, 3, 1) + np.arange(3)).reshape(-1, 9)
        self._towards: dict[bytes, tuple[Floats, Ints]] = {}

    @cached_property
    def _links(self) -> tuple[Ints, Ints, Floats]:
        a, b = (self._gates_of[:, ends].ravel() for ends in np.triu_indices(9, k=1))
        keep = self._open[a] & self._open[b] & (a // 3 != b // 3)
        a, b = a[keep], b[keep]
        return a, b, np.linalg.norm(self._gates[a] - self._gates[b], axis=1)

    def first_gate(self, start: Floats, goal: Floats) -> tuple[int, float]:
        """The gate that the shortest way from `start` passes first, and that way's length."""
        gates, approach = self._gates_around(start)
        if len(gates) == 0:
            return -1, np.inf
        lengths = approach + self._search(goal)[0][gates]
        return int(gates[lengths.argmin()]), float(lengths.min())

    def gates_between(self, start: Floats, goal: Floats) -> Floats | None:
        gate, length = self.first_gate(start, goal)
        if np.isinf(length):
            return None
        following, passed = self._search(goal)[1], []
        while gate != len(self._gates):
            passed.append(gate)
            gate = following[gate]
        return np.asarray(self._gates[passed])

    def _gates_around(self, point: Floats) -> tuple[Ints, Floats]:
        gates = self._gates_of[self._tree.nearest(shapely.Point(point))]
        gates = gates[self._open[gates]]
        return gates, np.linalg.norm(self._gates[gates] - point, axis=1)

    def _search(self, goal: Floats) -> tuple[Floats, Ints]:
        """Each gate's distance to `goal` and its next gate. The goal is one vertex more."""
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        key = goal.tobytes()
        if key not in self._towards:
            if len(self._towards) >= _REMEMBERED_GOALS:
                del self._towards[next(iter(self._towards))]
            (a, b, lengths), (last, approach) = self._links, self._gates_around(goal)
            end = len(self._gates)
            rows, columns = np.append(a, last), np.append(b, np.full(len(last), end))
            weights = np.append(lengths, approach) + 1e-300  # A zero would mean "no link".
            graph = csr_matrix((weights, (rows, columns)), shape=(end + 1, end + 1))
            self._towards[key] = dijkstra(graph, False, end, return_predecessors=True)
        return self._towards[key]
