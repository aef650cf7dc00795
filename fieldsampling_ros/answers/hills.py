"""The hills of a surface on a grid, and how far each rises above the pass to a higher one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from fieldsampling_ros.answers.draws import Draws
from fieldsampling_ros.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Hill:
    """Cells are numbered as the points of a raster are."""

    top: int
    #: The lowest cell on the best way to higher ground. None if there is no such way.
    saddle: int | None
    #: The cells from which one climbs to the top, or to a lesser top on this side of the saddle.
    basin: Ints


class Surface:
    """The map on its grid. A cell moves to any of `places` in it whose height is above its own."""

    def __init__(self, draws: Draws, places: Floats, heights: Floats) -> None:
        self.draws, self.raster, self._centres = draws, draws.raster, draws.raster.points
        self.heights, self.places = draws.prediction.mean.copy(), self._centres.copy()
        cells = cKDTree(self._centres).query(places)[1]
        np.maximum.at(self.heights, cells, heights)
        highest = heights == self.heights[cells]
        self.places[cells[highest]] = places[highest]
        self.std = draws.prediction.std
        self.around = neighbours(self.raster.inside)
        self.edge = (self.around == np.arange(len(self.around))[:, None]).any(axis=1)
        self._ceiling = self.raster.image(
            np.maximum(draws.prediction.quantile(0.975), self.heights)
        )

    def above(self, cell: int, level: float) -> Ints:
        """The cells that one can reach from `cell` without going below `level`."""
        patches = ndimage.label(self.raster.image(self.heights) >= level, np.ones((3, 3)))[0]
        patch = patches[self.raster.inside]
        return np.flatnonzero(patch == patch[cell])

    def dips(self, first: int, second: int, level: float) -> bool:
        """Whether the line between two cells crosses land, or a place surely below `level`."""
        raster, start, end = self.raster, self._centres[first], self._centres[second]
        x, y = np.linspace(start, end, round(math.dist(start, end) / raster.cell) + 2).T
        rows, columns = (np.array([raster.north - y, x - raster.west]) // raster.cell).astype(int)
        return not (self._ceiling[rows, columns] >= level).all()


def neighbours(inside: Bools) -> Ints:
    """The eight cells (m, 8) around each one that is `inside`. It stands in for missing ones."""
    own = np.arange(inside.sum())
    numbers = np.full(np.add(inside.shape, 2), -1)
    rows, columns = np.add(np.nonzero(inside), 1)
    numbers[rows, columns] = own
    steps = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right]
    around = np.column_stack([numbers[rows + down, columns + right] for down, right in steps])
    return np.where(around < 0, own[:, None], around)


def hills(heights: Floats, around: Ints, most: int) -> list[Hill]:
    """The `most` prominent hills of `heights` (m,), whose `neighbours` are `around`."""
    order = np.argsort(heights, kind="stable")
    ranks = np.argsort(order)
    tops, basins = np.unique(_summits(ranks, around, order), return_inverse=True)
    cells = np.split(np.argsort(basins, kind="stable"), np.bincount(basins).cumsum()[:-1])
    # Lower the water. Where two islands meet, the one with the lower top ends.
    owners, members = list(range(len(tops))), [[basin] for basin in range(len(tops))]
    saddles: dict[int, int] = {}
    for saddle, *pair in _passes(ranks, basins, around):
        lower, higher = sorted(_owner(owners, basin) for basin in pair)
        if lower != higher:
            owners[lower], saddles[lower] = higher, int(order[saddle])
            members[higher] += members[lower]
    tops = order[tops]
    prominence = np.full(len(tops), np.inf)
    ended = list(saddles)
    prominence[ended] = heights[tops[ended]] - heights[list(saddles.values())]
    return [
        Hill(int(tops[k]), saddles.get(k), np.concatenate([cells[part] for part in members[k]]))
        for k in np.argsort(-prominence, kind="stable")[:most].tolist()
        if prominence[k] > 0
    ]


def _summits(ranks: Ints, around: Ints, order: Ints) -> Ints:
    """The rank of the top (m,) that the steepest climb from each cell leads to."""
    step = order[np.maximum(ranks, ranks[around].max(axis=1))]
    while ((further := step[step]) != step).any():
        step = further
    return ranks[step]


def _passes(ranks: Ints, basins: Ints, around: Ints) -> Iterator[list[int]]:
    """The rank of the highest pass between each two basins that touch, and both. Highest first."""
    here, side = np.nonzero(basins[:, None] < basins[around])
    there = around[here, side]
    passes = np.column_stack([np.minimum(ranks[here], ranks[there]), basins[here], basins[there]])
    passes = passes[np.argsort(-passes[:, 0], kind="stable")]
    first = np.unique(passes[:, 1] * len(ranks) + passes[:, 2], return_index=True)[1]
    yield from passes[np.sort(first)].tolist()


def _owner(owners: list[int], basin: int) -> int:
    while owners[basin] != basin:
        owners[basin] = owners[owners[basin]]
        basin = owners[basin]
    return basin
