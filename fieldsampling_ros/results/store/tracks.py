"""``tracks.csv``: where each robot has been by its own pose, and how close two of them came."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.results.store.rows import Row

COLUMNS = ("time", "robot", "x", "y")

LONGEST_GAP = 5.0
"""Seconds between two fixes over which a robot is still taken to have moved evenly."""


class Approach(NamedTuple):
    """The moment at which two robots, by number, were nearest."""

    metres: float = math.inf
    time: float = math.nan
    robots: tuple[int, ...] = ()


def tracks_by_robot(rows: Iterable[Row]) -> dict[int, Floats]:
    """Each robot's fixes of time, x and y, (n, 3), in order of time."""
    table = np.array([row[:4] for row in rows], dtype=float).reshape(-1, 4)
    table = table[np.lexsort((table[:, 0], table[:, 1]))]
    numbers, firsts = np.unique(table[:, 1], return_index=True)
    tracks = np.split(table[:, [0, 2, 3]], firsts[1:])
    return dict(zip(map(int, numbers), tracks, strict=False))


def least_gap(one: Floats, other: Floats) -> tuple[float, float]:
    """The least distance between two tracks (n, 3) at any one time, and that time.

    Only the times at which both are known count. If there are none, the distance is infinite.
    """
    times = np.union1d(one[:, 0], other[:, 0])
    gaps = _places_at(one, times) - _places_at(other, times)
    # Each stretch between two fixes of either, and each fix as a stretch of no length.
    middles = (times[:-1] + times[1:]) / 2
    spanned = np.isfinite(_places_at(one, middles) + _places_at(other, middles))[:, 0]
    first = np.append(np.flatnonzero(spanned), np.flatnonzero(np.isfinite(gaps[:, 0])))
    last = first + (np.arange(len(first)) < spanned.sum())
    if not len(first):
        return math.inf, math.nan
    gap, change = gaps[first], gaps[last] - gaps[first]
    squared = np.sum(change**2, axis=1)
    share = np.clip(-np.sum(gap * change, axis=1) / np.where(squared > 0, squared, 1.0), 0, 1)
    metres = np.hypot(*(gap + share[:, None] * change).T)
    when = times[first] + share * (times[last] - times[first])
    return float(metres.min()), float(when[metres.argmin()])


def closest_approach(tracks: Mapping[int, Floats]) -> Approach:
    """The nearest that any two of the `tracks` came."""
    boxes = {
        robot: (track[:, 1:].min(axis=0).tolist(), track[:, 1:].max(axis=0).tolist())
        for robot, track in tracks.items()
        if len(track)
    }

    def between_boxes(pair: tuple[int, int]) -> float:
        (low, high), (other_low, other_high) = boxes[pair[0]], boxes[pair[1]]
        gaps = (max(low[i] - other_high[i], other_low[i] - high[i], 0.0) for i in (0, 1))
        return math.hypot(*gaps)

    best = Approach()
    for pair in sorted(itertools.combinations(boxes, 2), key=between_boxes):
        if between_boxes(pair) >= best.metres:
            break
        metres, time = least_gap(tracks[pair[0]], tracks[pair[1]])
        if metres < best.metres:
            best = Approach(metres, time, pair)
    return best


def _places_at(track: Floats, times: Floats) -> Floats:
    """Where it was at `times`, (m, 2); NaN outside the track and in its gaps."""
    stamps = track[:, 0]
    places = np.column_stack([np.interp(times, stamps, track[:, axis]) for axis in (1, 2)])
    padded = np.concatenate([[-math.inf], stamps, [math.inf]])
    after = padded[np.searchsorted(padded, times, side="left")]
    before = padded[np.searchsorted(padded, times, side="right") - 1]
    places[after - before > LONGEST_GAP] = math.nan
    return places
