"""Short paths in a polygon with holes, over a navigation mesh."""

from functools import cached_property

import numpy as np
import shapely

from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.geometry.area import Area

_REMEMBERED_GOALS = 32
#: With more portals than this, a route is first looked for within so many straight lines' lengths.
_MANY_PORTALS, _USUAL_DETOUR = 20_000, 4.0


class Router:
    """Routes within `area`, about `corner_clearance` metres off reflex vertices given room.

    The area is triangulated, and routes pass through three portals on each edge that two triangles
    share. So however narrow a passage is, it is found.
    """

    def __init__(self, area: Area, corner_clearance: float) -> None:
        self.area = area
        self._corner_clearance = corner_clearance

    def route(self, start: Floats, goal: Floats) -> Floats | None:
        """The turning points (k, 2) after `start`, ending at `goal`; None if there is no path.

        A start or goal outside the area counts from the nearest point inside.
        """
        if self.area.empty:
            return None
        start, goal = self.area.nearest(start), self.area.nearest(goal)
        if self.area.covers_segment(start, goal):
            return goal[None]
        portals = self._mesh.portals_between(start, goal)
        if portals is None:
            return None
        return self.shortcut(start, np.vstack([portals, goal]))

    def shortcut(self, start: Floats, path: Floats) -> Floats:
        """The turning points (k, 2) left of `path` when each leg goes to the farthest in sight."""
        turns = [start]
        while len(path):
            farthest = np.flatnonzero(self.area.covers_segment(turns[-1], path)).max(initial=0)
            turns.append(path[farthest])
            path = path[farthest + 1 :]
        return np.array(turns[1:])

    def distances(self, origin: Floats, points: Floats) -> Floats:
        """About the geodesic distance from `origin` to `points` (n, 2); infinite with no path."""
        if self.area.empty:
            return np.full(len(points), np.inf)
        lengths = np.linalg.norm(points - origin, axis=1)
        if not self.area.convex:
            origin = self.area.nearest(origin)
            for hidden in np.flatnonzero(~self.area.covers_segment(origin, points)):
                lengths[hidden] = self._mesh.first_portal(points[hidden], origin)[1]
        return np.asarray(lengths)

    @cached_property
    def _mesh(self) -> "_NavMesh":
        return _NavMesh(self.area, self._corner_clearance)


class _NavMesh:
    """The graph whose vertices are portals, joined where they lie on one triangle."""

    def __init__(self, area: Area, corner_clearance: float) -> None:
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
        inset = np.minimum(corner_clearance / np.linalg.norm(span, axis=1), 0.3)
        shares = np.column_stack([inset, np.full(len(sides), 0.5), 1 - inset])
        self._portals = (first[:, None] + shares[..., None] * span[:, None]).reshape(-1, 2)
        self._open = np.repeat(uses == 2, 3)
        self._portals_of = (3 * side_of.reshape(-1, 3, 1) + np.arange(3)).reshape(-1, 9)
        self._towards: dict[bytes, tuple[Floats, Ints]] = {}

    @cached_property
    def _links(self) -> tuple[Floats, Ints, Ints]:
        """The links both ways, as a CSR matrix's lengths, columns and starts of rows."""
        a, b = (self._portals_of[:, ends].ravel() for ends in np.triu_indices(9, k=1))
        keep = self._open[a] & self._open[b] & (a // 3 != b // 3)
        rows, columns = np.append(a[keep], b[keep]), np.append(b[keep], a[keep])
        order = np.lexsort((columns, np.arange(len(rows)) >= keep.sum(), rows))
        rows, columns = rows[order], columns[order]
        lengths = np.linalg.norm(self._portals[rows] - self._portals[columns], axis=1)
        return lengths, columns, np.searchsorted(rows, np.arange(len(self._portals) + 1))

    def first_portal(self, start: Floats, goal: Floats) -> tuple[int, float]:
        """The portal that the shortest path from `start` passes first, and that path's length."""
        return self._first_portal(start, self._search(goal)[0])

    def portals_between(self, start: Floats, goal: Floats) -> Floats | None:
        limits = [np.inf]
        if len(self._portals) > _MANY_PORTALS:
            limits.insert(0, _USUAL_DETOUR * float(np.linalg.norm(goal - start)))
        for limit in limits:
            to_goal, following = self._search(goal, limit)
            portal, length = self._first_portal(start, to_goal)
            if length < limit:
                passed = []
                while portal != len(self._portals):
                    passed.append(portal)
                    portal = following[portal]
                return np.asarray(self._portals[passed])
        return None

    def _first_portal(self, start: Floats, to_goal: Floats) -> tuple[int, float]:
        portals, approach = self._portals_around(start)
        if len(portals) == 0:
            return -1, np.inf
        lengths = approach + to_goal[portals]
        return int(portals[lengths.argmin()]), float(lengths.min())

    def _portals_around(self, point: Floats) -> tuple[Ints, Floats]:
        portals = self._portals_of[self._tree.nearest(shapely.Point(point))]
        portals = portals[self._open[portals]]
        return portals, np.linalg.norm(self._portals[portals] - point, axis=1)

    def _search(self, goal: Floats, limit: float = np.inf) -> tuple[Floats, Ints]:
        """Each portal's distance to `goal`, if within `limit`, and its next portal.

        The goal is one vertex more.
        """
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        key = goal.tobytes()
        if key in self._towards:
            return self._towards[key]
        (lengths, columns, starts), (last, approach) = self._links, self._portals_around(goal)
        end, order = len(self._portals), np.argsort(last)
        weights = np.append(lengths, approach[order]) + 1e-300  # A zero would mean "no link".
        columns = np.concatenate([columns, last[order]], dtype=np.int32)
        graph = csr_matrix((weights, columns, np.append(starts, len(weights))), (end + 1, end + 1))
        found: tuple[Floats, Ints] = dijkstra(graph, True, end, True, limit=limit)
        if limit == np.inf:
            if len(self._towards) >= _REMEMBERED_GOALS:
                del self._towards[next(iter(self._towards))]
            self._towards[key] = found
        return found
