"""How close robots came to each other, from their tracks."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fieldsampling_ros.arrays import Floats

LONGEST_GAP = 5.0
"""Seconds. A track is interpolated between two fixes only if they are at most this far apart."""


class Approach(NamedTuple):
    """The moment at which two robots, by number, were nearest."""

    metres: float = math.inf
    time: float = math.nan
    robots: tuple[int, ...] = ()


def min_distance(one: Floats, other: Floats) -> tuple[float, float]:
    """The least distance in metres between two tracks (n, 3) of time, x and y, and its time.

    Only times that both tracks cover count. If there are none, the distance is infinite.
    """
    times = np.union1d(one[:, 0], other[:, 0])
    gaps = _positions_at(one, times) - _positions_at(other, times)
    # Check each interval between two fixes of either track, and each fix by itself.
    middles = (times[:-1] + times[1:]) / 2
    spanned = np.isfinite(_positions_at(one, middles) + _positions_at(other, middles))[:, 0]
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
        metres, time = min_distance(tracks[pair[0]], tracks[pair[1]])
        if metres < best.metres:
            best = Approach(metres, time, pair)
    return best


def _positions_at(track: Floats, times: Floats) -> Floats:
    """The robot's positions at `times`, (m, 2); NaN outside the track and in its gaps."""
    stamps = track[:, 0]
    positions = np.column_stack([np.interp(times, stamps, track[:, axis]) for axis in (1, 2)])
    padded = np.concatenate([[-math.inf], stamps, [math.inf]])
    after = padded[np.searchsorted(padded, times, side="left")]
    before = padded[np.searchsorted(padded, times, side="right") - 1]
    positions[after - before > LONGEST_GAP] = math.nan
    return positions
