"""``tracks.csv``: where each robot has been, according to its own pose."""

from collections.abc import Iterable

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.results.store.rows import Row

COLUMNS = ("time", "robot", "x", "y")


def tracks_by_robot(rows: Iterable[Row]) -> dict[int, Floats]:
    """Each robot's fixes of time, x and y, (n, 3), in order of time."""
    table = np.array([row[:4] for row in rows], dtype=float).reshape(-1, 4)
    table = table[np.lexsort((table[:, 0], table[:, 1]))]
    numbers, firsts = np.unique(table[:, 1], return_index=True)
    tracks = np.split(table[:, [0, 2, 3]], firsts[1:])
    return dict(zip(map(int, numbers), tracks, strict=False))
