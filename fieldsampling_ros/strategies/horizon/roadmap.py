"""Distances and ways by water, by the thousand: quicker than the router, and a little rougher."""

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...arrays import Floats, Ints
from ...geometry.workspace import Workspace

_JUNCTIONS = 350
_LINKS = 12
#: In open water, a way along the links is at most about this much longer than the straight one.
_ZIGZAG = 1.08
#: The distance that stands for "no way", in extents of the area.
_NO_WAY = 1e3


class Roadmap:
    """A graph of junctions in sight of each other. A convex area needs none."""

    def __init__(self, workspace: Workspace) -> None:
        self.area = workspace.navigable
        #: Distances from this one up mean that there is no way.
        self.no_way = _NO_WAY * self.area.extent
        self._router = workspace.router
        if self.area.convex:
            return
        self._junctions, links = self._bridged(self.area.grid(_JUNCTIONS))
        self._tree = cKDTree(self._junctions)
        lengths, self._before = dijkstra(
            _graph(self._junctions, links), directed=False, return_predecessors=True
        )
        straight = cdist(self._junctions, self._junctions)
        self._detours = np.clip(lengths - _ZIGZAG * straight, 0.0, self.no_way)

    def distances(self, a: Floats, b: Floats) -> Floats:
        """About how far it is, (n, m), from each of `a` (n, 2) to each of `b` (m, 2)."""
        if self.area.convex:
            return np.asarray(cdist(a, b))
        nearest = np.ix_(self._tree.query(a)[1], self._tree.query(b)[1])
        return np.asarray(cdist(a, b) + self._detours[nearest])

    def way(self, start: Floats, goal: Floats) -> Floats:
        """The turning points (k, 2) after `start`, ending at `goal`. Empty if there is no way."""
        if self.area.covers_segment(start, goal):
            return goal[None]
        chain = [] if self.area.convex else self._chain(start, goal)
        if not chain:
            route = self._router.route(start, goal)
            return np.zeros((0, 2)) if route is None else route
        ahead, turns = np.vstack([self._junctions[chain], goal]), [start]
        while len(ahead):
            farthest = np.flatnonzero(self.area.covers_segment(turns[-1], ahead)).max(initial=0)
            turns.append(ahead[farthest])
            ahead = ahead[farthest + 1 :]
        return np.array(turns[1:])

    def _chain(self, start: Floats, goal: Floats) -> list[int]:
        """The junctions between two places; none if either has no junction in sight."""
        ends = np.array([start, goal])
        near = self._tree.query(ends, range(1, min(6, len(self._junctions)) + 1))[1]
        in_sight = self.area.covers_segment(ends[:, None], self._junctions[near])
        if not in_sight.any(axis=1).all():
            return []
        first, last = near[[0, 1], in_sight.argmax(axis=1)]
        chain = [first]
        while chain[-1] != last:
            chain.append(self._before[last, chain[-1]])
            if chain[-1] < 0:
                return []
        return chain

    def _links(self, junctions: Floats) -> Ints:
        """The pairs (k, 2) of near `junctions` that are in sight of each other."""
        near = cKDTree(junctions).query(junctions, range(1, min(_LINKS + 1, len(junctions)) + 1))[1]
        pairs = np.column_stack([np.arange(len(junctions)).repeat(near.shape[1]), near.ravel()])
        pairs = np.unique(np.sort(pairs), axis=0)
        return pairs[self.area.covers_segment(*junctions[pairs.T])]

    def _bridged(self, grid: Floats) -> tuple[Floats, Ints]:
        """Junctions and links: the `grid`, and the router's ways through straits that it misses."""
        junctions, links = grid, self._links(grid)
        labels = connected_components(_graph(grid, links), directed=False)[1]
        for part in shapely.get_parts(self.area.shape):
            inside = shapely.intersects_xy(part, *grid.T)
            joined = inside & (labels == np.bincount(labels[inside], minlength=1).argmax())
            while (apart := np.flatnonzero(inside & ~joined)).size:
                gaps = cdist(grid[apart], grid[joined])
                row, column = np.unravel_index(gaps.argmin(), gaps.shape)
                start, goal = apart[row], np.flatnonzero(joined)[column]
                route = self._router.route(grid[start], grid[goal])
                if route is not None:
                    chain = [start, *range(len(junctions), len(junctions) + len(route) - 1), goal]
                    junctions = np.vstack([junctions, route[:-1]])
                    links = np.vstack([links, np.column_stack([chain[:-1], chain[1:]])])
                joined |= labels == labels[start]
        if len(junctions) > len(grid):
            links = np.unique(np.sort(np.vstack([links, self._links(junctions)])), axis=0)
        return junctions, links


def _graph(junctions: Floats, links: Ints) -> coo_matrix:
    lengths = np.linalg.norm(junctions[links[:, 0]] - junctions[links[:, 1]], axis=1)
    return coo_matrix((lengths, tuple(links.T)), shape=(len(junctions),) * 2)
