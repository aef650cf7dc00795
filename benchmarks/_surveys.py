"""A surveyor's parallel lanes over a real lake, and the soundings that they give."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely
from shapely.affinity import rotate
from shapely.ops import substring

from benchmarks._lakes import Lake
from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.formats.logs import Log

#: Metres from the shore at which the boat turns, and its speed in m/s.
MARGIN, SPEED = 15.0, 2.0
#: Soundings are this many metres apart, or more if there would be over `MOST_SOUNDINGS`.
SPACING, MOST_SOUNDINGS = 3.0, 1500
#: The standard deviation of the sounder's noise, in metres.
NOISE = 0.03


def survey(lake: Lake, lanes: int, seed: int = 0) -> Log:
    """Soundings along evenly spaced lanes and their turns. `lanes` and `seed` place them."""
    random = np.random.default_rng([lanes, seed, round(lake.area.size)])
    angle, offset = random.uniform(0, 180), random.uniform(0.3, 0.7)
    points = track(lake, lanes, angle, offset)
    depths = random.normal(lake.depth(points[:, XY]), NOISE)
    return Log(points, depths, "depth (m)", timed=True, unit="m")


def track(lake: Lake, lanes: int, angle: float, offset: float) -> Floats:
    """The points (n, 3) of lanes at `angle` degrees. The first is `offset` spacings in."""
    water = max(shapely.get_parts(lake.area.shape.buffer(-MARGIN)), key=lambda part: part.area)
    legs = _legs(rotate(water, -angle, (0, 0)), lanes, offset)
    lines = [rotate(line, angle, (0, 0)) for line in legs]
    lengths = shapely.length(lines)
    starts = np.cumsum(lengths) - lengths
    along = np.arange(0, lengths.sum(), max(SPACING, lengths.sum() / MOST_SOUNDINGS))
    leg = np.searchsorted(starts, along, side="right") - 1
    places = shapely.line_interpolate_point(np.take(lines, leg), along - starts[leg])
    xy = shapely.get_coordinates(places)
    times = np.r_[0, np.linalg.norm(np.diff(xy, axis=0), axis=1).cumsum()] / SPEED
    return np.column_stack([xy, times])


def _legs(water: shapely.Polygon, lanes: int, offset: float) -> Iterator[shapely.LineString]:
    """Each lane or turn that is sounded, in order.

    Lanes run east and west, and islands and headlands split them. A turn follows the edge of
    `water` to the end of the next lane. If there is none to turn into, the boat goes to the
    nearest lane that is left, with the sounder off.
    """
    west, south, east, north = water.bounds
    ys = south + (np.arange(lanes) + offset) * (north - south) / lanes
    cuts = shapely.intersection(water, [shapely.LineString([(west, y), (east, y)]) for y in ys])
    pieces = [piece for piece in shapely.get_parts(cuts) if piece.length]
    # Piece k runs from end 2k to end 2k + 1.
    ends = np.array([shapely.get_point(piece, end) for piece in pieces for end in (0, -1)])
    rings = shapely.get_rings(water)
    on_ring = shapely.distance(ends[:, None], rings).argmin(axis=1)
    along = shapely.line_locate_point(rings[on_ring], ends)
    left, end = np.ones(len(ends), dtype=bool), 0
    while True:
        yield shapely.LineString(ends[[end, end ^ 1]])
        end ^= 1
        left[[end, end ^ 1]] = False
        if not left.any():
            return
        ring = rings[on_ring[end]]
        others = np.flatnonzero((on_ring == on_ring[end]) & (np.arange(len(ends)) != end))
        ahead = (along[others] - along[end]) % ring.length
        neighbours = [(ahead.min(), ahead.argmin()), (ahead.max() - ring.length, ahead.argmax())]
        if ways := [(way, others[k]) for way, k in neighbours if left[others[k]]]:
            way, following = min(ways, key=lambda each: abs(each[0]))
            laps = shapely.LineString(np.tile(ring.coords, (3, 1)))
            start = along[end] + ring.length
            yield substring(laps, start, start + way)
            end = following
        else:
            end = np.where(left, shapely.distance(ends[end], ends), np.inf).argmin()
