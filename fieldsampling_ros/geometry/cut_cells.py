"""A grid over an area that no land is too thin for.

The shore cuts the squares into pieces. Each piece has a node at each corner of its square, and
shares nodes only with the pieces that it touches. So the two sides of a wall have separate nodes at
the same places, and a function on the nodes is continuous in the water but can jump at the wall.
"""

import numpy as np
import shapely
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from fieldsampling_ros.arrays import Floats, Ints

_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
#: Pairs of those corners.
_SIDES, _DIAGONALS = [(0, 1), (2, 3), (0, 2), (1, 3)], [(0, 3), (1, 2)]
#: The grid starts this share of a square before the area, so that it follows no straight shore.
_OFFSET = 0.382
#: Squares overlap by this share of a side, so that rounding cannot part two pieces.
_OVERLAP = 1e-6


class CutCells:
    """The pieces that squares of `side` metres make of `shape`.

    Attributes:
        nodes: The column and row (n, 2) of each node.
        on_shore: The nodes of the pieces that are not whole squares.
    """

    def __init__(self, shape: shapely.Geometry, side: float) -> None:
        self._shape, self._side = shape, side
        self._origin = np.array(shape.bounds[:2]) - _OFFSET * side
        self._size = self._square_of(np.array(shape.bounds[2:])) + 1
        self._cut()
        self._tree = shapely.STRtree(self._pieces)
        self._corners = self._join()
        self.nodes = np.empty((self._corners.max() + 1, 2), dtype=np.int64)
        self.nodes[self._corners] = self._squares[:, None] + _CORNERS
        self.on_shore = np.unique(self._corners[~self._whole])
        # The piece of each square that has just one, and else -1.
        self._only_piece = np.full(self._size, -1, dtype=np.int32)
        _, first, counts = np.unique(self._squares, axis=0, return_index=True, return_counts=True)
        self._only_piece[tuple(self._squares[first[counts == 1]].T)] = first[counts == 1]

    def steps(self) -> csr_array:
        """The lengths (n, n), in sides, of the steps along and across each piece's square."""
        ends = np.unique(self._corners[:, _SIDES + _DIAGONALS].reshape(-1, 2) @ [1, 1j])
        first, second = ends.real.astype(np.int32), ends.imag.astype(np.int32)
        return self._symmetric(np.hypot(*(self.nodes[first] - self.nodes[second]).T), first, second)

    def conductances(self) -> csr_array:
        """Weights (n, n) whose Laplacian integrates a function's squared slope over the water."""
        wet = np.maximum(shapely.area(self._pieces) / self._side**2, 0.01)
        first, second = self._corners[:, _SIDES].reshape(-1, 2).astype(np.int32).T
        return self._symmetric(wet.repeat(len(_SIDES)) / 2, first, second)

    def locate(self, places: Floats) -> tuple[Ints, Floats]:
        """The nodes (m, 4) round `places` (m, 2), and their bilinear weights (m, 4).

        A place on land goes with the nearest water.
        """
        squares = self._square_of(places)
        on_grid = squares.clip(0, self._size - 1)
        pieces = self._only_piece[tuple(on_grid.T)]
        unsure = (pieces < 0) | (squares != on_grid).any(axis=1)
        cut = ~unsure & ~self._whole[pieces]
        unsure[cut] = ~shapely.intersects_xy(self._shape, *places[cut].T)
        if unsure.any():
            pieces[unsure] = self._tree.nearest(shapely.points(places[unsure]))
        x, y = ((places - self._origin) / self._side - self._squares[pieces]).clip(0, 1).T
        weights = np.column_stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y])
        return self._corners[pieces], weights

    def _square_of(self, places: Floats) -> Ints:
        return np.floor(((places - self._origin) / self._side).clip(-1, 1e9)).astype(np.int64)

    def _boxes(self, first: Ints, last: Ints) -> np.ndarray:
        low = self._origin + (first - _OVERLAP) * self._side
        high = self._origin + (last + 1 + _OVERLAP) * self._side
        return np.asarray(shapely.box(*low.T, *high.T))

    def _cut(self) -> None:
        """Cut the shape into rows first, so that each square meets only a little of the shore."""
        starts = np.arange(self._size[1])[:, None] * [0, 1]
        bands = self._boxes(starts, starts + self._size * [1, 0])
        strips, rows = _polygons(shapely.intersection(self._shape, bands))
        west, east = self._square_of(shapely.bounds(strips).reshape(-1, 2, 2))[..., 0].T
        strip = np.arange(len(strips)).repeat(east - west + 1)
        columns = west[strip] + np.arange(len(strip)) - np.searchsorted(strip, strip)
        squares = np.column_stack([columns, rows[strip]])
        shapes = self._boxes(squares, squares)
        shapely.prepare(strips)
        whole = shapely.covers(strips[strip], shapes)
        within = (west == east)[strip] & ~whole
        shapes[within], crossing = strips[strip[within]], ~whole & ~within
        shapes[crossing] = shapely.intersection(strips[strip[crossing]], shapes[crossing])
        self._pieces, source = _polygons(shapes)
        self._squares, self._whole = squares[source], whole[source]

    def _join(self) -> Ints:
        """Each piece's nodes (pieces, 4)."""
        pairs, links = self._tree.query(self._pieces), []
        shifts = self._squares[pairs[1]] - self._squares[pairs[0]]
        for shift, own, other in (((1, 0), [1, 3], [0, 2]), ((0, 1), [2, 3], [0, 1])):
            beside = pairs[:, (shifts == shift).all(axis=1)]
            touch = self._whole[beside].any(axis=0)
            touch[~touch] = shapely.intersects(*self._pieces[beside[:, ~touch]])
            links.append((4 * beside[:, touch, None] + [[own], [other]]).reshape(2, -1))
        first, second = np.hstack(links).astype(np.int32)
        graph = coo_array((np.ones(len(first)), (first, second)), (4 * len(self._pieces),) * 2)
        return np.asarray(connected_components(graph, directed=False)[1], np.int64).reshape(-1, 4)

    def _symmetric(self, entries: Floats, first: np.ndarray, second: np.ndarray) -> csr_array:
        half = coo_array((entries, (first, second)), (len(self.nodes),) * 2)
        return csr_array(half + half.T)


def _polygons(shapes: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The polygons in `shapes`, and which shape each is from."""
    parts, source = shapely.get_parts(shapes, return_index=True)
    kept = shapely.area(parts) > 0
    return parts[kept], source[kept]
