"""How close robots came to each other and to the area's edge, for the alarms and the verdict."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.arrays import Bools, Floats

LONGEST_GAP = 5.0
"""Seconds. A track is interpolated between two fixes only if they are at most this far apart."""


class Approach(NamedTuple):
    """The moment at which two robots, by number, were nearest."""

    metres: float = math.inf
    time: float = math.nan
    robots: tuple[int, ...] = ()


def outside(mission: Mission, positions: Floats) -> Bools:
    """Which `positions` (n, 2) are more than ``robots.tolerance`` outside the area."""
    return mission.workspace.area.distance(positions) > mission.workspace.tolerance


def too_close(mission: Mission, metres: float) -> bool:
    """Whether two robots this far apart break ``robots.separation``, by more than rounding."""
    return metres < mission.workspace.separation * (1 - 1e-6)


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
        robot: shapely.multipoints([track[:, 1:].min(axis=0), track[:, 1:].max(axis=0)]).envelope
        for robot, track in tracks.items()
        if len(track)
    }
    gaps = {(a, b): boxes[a].distance(boxes[b]) for a, b in itertools.combinations(boxes, 2)}
    best = Approach()
    for pair in sorted(gaps, key=gaps.__getitem__):
        if gaps[pair] >= best.metres:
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
