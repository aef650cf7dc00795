"""Geodesic distances and paths by the thousand: quicker than the router, and a little rougher."""

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.geometry.workspace import Workspace

_NODES = 350
_NEIGHBOURS = 12
#: The graph's stretch factor: about the most by which it lengthens an unobstructed path.
_STRETCH = 1.08
#: The distance that stands for "no path", in extents of the area.
_UNREACHABLE = 1e3


class Roadmap:
    """A graph of nearby nodes that are mutually visible. A convex area needs none."""

    def __init__(self, workspace: Workspace) -> None:
        self.area = workspace.navigable
        #: Distances from this one up mean that there is no path.
        self.unreachable = _UNREACHABLE * self.area.extent
        self._router = workspace.router
        if self.area.convex:
            return
        self._nodes, edges = self._bridged(self.area.grid(_NODES))
        self._tree = cKDTree(self._nodes)
        graph = _graph(self._nodes, edges)
        lengths, self._predecessors = dijkstra(graph, directed=False, return_predecessors=True)
        straight = cdist(self._nodes, self._nodes)
        self._detours = np.clip(lengths - _STRETCH * straight, 0.0, self.unreachable)

    def distances(self, a: Floats, b: Floats) -> Floats:
        """About how far it is, (n, m), from each of `a` (n, 2) to each of `b` (m, 2)."""
        if self.area.convex:
            return np.asarray(cdist(a, b))
        nearest = np.ix_(self._tree.query(a)[1], self._tree.query(b)[1])
        return np.asarray(cdist(a, b) + self._detours[nearest])

    def path(self, start: Floats, goal: Floats) -> Floats:
        """The turning points (k, 2) after `start`, ending at `goal`. Empty if there is no path."""
        if self.area.covers_segment(start, goal):
            return goal[None]
        chain = [] if self.area.convex else self._chain(start, goal)
        if not chain:
            route = self._router.route(start, goal)
            return np.zeros((0, 2)) if route is None else route
        return self._router.shortcut(start, np.vstack([self._nodes[chain], goal]))

    def _chain(self, start: Floats, goal: Floats) -> list[int]:
        """The nodes between two places; none if either has no node in sight."""
        ends = np.array([start, goal])
        near = self._tree.query(ends, range(1, min(6, len(self._nodes)) + 1))[1]
        visible = self.area.covers_segment(ends[:, None], self._nodes[near])
        if not visible.any(axis=1).all():
            return []
        first, last = near[[0, 1], visible.argmax(axis=1)]
        chain = [first]
        while chain[-1] != last:
            chain.append(self._predecessors[last, chain[-1]])
            if chain[-1] < 0:
                return []
        return chain

    def _edges(self, nodes: Floats) -> Ints:
        """The pairs (k, 2) of near `nodes` that are in sight of each other."""
        near = cKDTree(nodes).query(nodes, range(1, min(_NEIGHBOURS + 1, len(nodes)) + 1))[1]
        pairs = np.column_stack([np.arange(len(nodes)).repeat(near.shape[1]), near.ravel()])
        pairs = np.unique(np.sort(pairs), axis=0)
        return pairs[self.area.covers_segment(*nodes[pairs.T])]

    def _bridged(self, grid: Floats) -> tuple[Floats, Ints]:
        """Nodes and edges: the `grid`, and the router's paths through narrow passages."""
        nodes, edges = grid, self._edges(grid)
        labels = connected_components(_graph(grid, edges), directed=False)[1]
        for part in shapely.get_parts(self.area.shape):
            inside = shapely.intersects_xy(part, *grid.T)
            joined = inside & (labels == np.bincount(labels[inside], minlength=1).argmax())
            while (apart := np.flatnonzero(inside & ~joined)).size:
                gaps = cdist(grid[apart], grid[joined])
                row, column = np.unravel_index(gaps.argmin(), gaps.shape)
                start, goal = apart[row], np.flatnonzero(joined)[column]
                route = self._router.route(grid[start], grid[goal])
                if route is not None:
                    chain = [start, *range(len(nodes), len(nodes) + len(route) - 1), goal]
                    nodes = np.vstack([nodes, route[:-1]])
                    edges = np.vstack([edges, np.column_stack([chain[:-1], chain[1:]])])
                joined |= labels == labels[start]
        if len(nodes) > len(grid):
            edges = np.unique(np.sort(np.vstack([edges, self._edges(nodes)])), axis=0)
        return nodes, edges


def _graph(nodes: Floats, edges: Ints) -> coo_matrix:
    lengths = np.linalg.norm(nodes[edges[:, 0]] - nodes[edges[:, 1]], axis=1)
    return coo_matrix((lengths, tuple(edges.T)), shape=(len(nodes),) * 2)
