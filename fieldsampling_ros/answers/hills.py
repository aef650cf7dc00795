"""The hills of a surface on a grid, and how far each rises above the pass to a higher one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Hill:
    """Cells are numbered as the points of a raster are."""

    top: int
    #: The lowest cell on the best way to higher ground. None if there is no such way.
    saddle: int | None
    #: The cells from which one climbs to the top, or to a lesser top on this side of the saddle.
    basin: Ints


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
