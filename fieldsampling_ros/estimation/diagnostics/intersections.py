"""Where tracks cross: every place that two passes went over, under way and on different courses.

The fit has a quicker search in `crossovers`, which takes a sample and counts passes that touch.
"""

from __future__ import annotations

import math

import numpy as np
import shapely
from scipy.ndimage import median_filter, minimum_filter1d
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import XY, Floats, Ints
from fieldsampling_ros.estimation.fitting.tracks import Tracks

#: As shares of the tracks' extent: the strides to thin them by, and the longest step of a track.
_STRIDES, _LONGEST_STEP = 1 / np.array([1600, 800, 400, 200, 100, 50]), 1 / 12
#: A step's course is taken over this many more steps on each side.
_AROUND = 2
#: Distance made good over distance run: on a usual stretch of track, and the least outside a turn.
_USUALLY_STRAIGHT, _STRAIGHT = 0.95, 0.85
#: A step this many times as long as those around it is a gap. One this many times slower is a halt.
_GAP, _HALT = 5.0, 5.0
_LEAST_ANGLE = math.radians(20)
#: A loop is a turn if it stays within this many metres, and within this share of the extent.
_WIDEST_TURN, _TURN_SHARE = 50.0, 1 / 8
_MOST_PAIRS = 1_000_000


def find_crossings(tracks: Tracks) -> Floats:
    """Where each of the two passes is at each crossing, as rows with a fraction, (k, 2).

    The lower row comes first. Readings that are scattered, and form no track, have no crossings.
    """
    rows = _smooth_rows(tracks)
    if not len(rows):
        return np.zeros((0, 2))
    places = tracks.points[rows, XY] @ np.array([1, 1j])
    course = _course(places)[0]
    pairs = _near_pairs(places, _steps_under_way(places, tracks, rows))
    angles = np.angle(course[pairs[:, 0]] * course[pairs[:, 1]].conj())
    along = _meetings(places, pairs[np.abs(np.sin(angles)) >= math.sin(_LEAST_ANGLE)])

    # Between two passes the boat has been elsewhere, unless they are of two boats.
    between = np.linspace(along[:, 0], along[:, 1], 8).astype(int)
    away = np.abs(places[between] - places[between[0]]).max(axis=0)
    two_boats = np.not_equal(*tracks.sources[rows[along.astype(int)]].T)
    along = along[two_boats | (away > min(_WIDEST_TURN, _TURN_SHARE * tracks.extent))]

    repeats = cKDTree(along).query_pairs(_AROUND, p=np.inf, output_type="ndarray")[:, 1]
    return np.interp(np.delete(along, repeats, axis=0), np.arange(len(rows)), rows)


def _smooth_rows(tracks: Tracks) -> Ints:
    """Rows far enough apart that the jitter of the fixes does not hide the course; or none."""
    places = (tracks.points[:, XY] @ np.array([1, 1j])).tolist()
    for stride in (tracks.extent * _STRIDES).tolist():
        rows, last = [0], places[0]
        for row, place in enumerate(places):
            if abs(place - last) > stride:
                rows.append(row)
                last = place
        if len(rows) < 4 * (_AROUND + 1):
            break
        if np.median(_course(np.array([places[row] for row in rows]))[1]) >= _USUALLY_STRAIGHT:
            return np.array(rows)
    return np.zeros(0, dtype=np.int64)


def _across(values: np.ndarray) -> np.ndarray:
    """The change (n - 1,) in `values` (n,) over each step and those around it."""
    padded = np.pad(values, _AROUND, mode="edge")
    return np.asarray(padded[2 * _AROUND + 1 :] - padded[: -2 * _AROUND - 1])


def _course(places: np.ndarray) -> tuple[np.ndarray, Floats]:
    """The way made good around each step between complex `places`, and its share of the way run."""
    course = _across(places)
    return course, np.abs(course) / _across(np.r_[0.0, np.abs(np.diff(places)).cumsum()])


def _steps_under_way(places: np.ndarray, tracks: Tracks, rows: Ints) -> Ints:
    """The steps that are clear of gaps, turns and halts."""
    lengths = np.abs(np.diff(places))
    longest = np.minimum(_GAP * median_filter(lengths, 21), _LONGEST_STEP * tracks.extent)
    whole = (lengths <= longest) & (np.diff(tracks.sources[rows]) == 0)
    course, straightness = _course(places)
    steps = np.flatnonzero(minimum_filter1d(whole, 2 * _AROUND + 1) & (straightness >= _STRAIGHT))
    pace = _across(tracks.clock[rows])[steps] / np.abs(course[steps])
    sources = tracks.sources[rows[steps]]
    by_source = np.split(pace, np.flatnonzero(np.diff(sources)) + 1) if len(steps) else []
    moving = [each <= _HALT * np.median(each) for each in by_source]
    return steps[np.concatenate(moving)] if moving else steps


def _near_pairs(places: np.ndarray, steps: Ints) -> Ints:
    """The pairs (k, 2) of `steps` whose bounding boxes meet; of very many, an even sample."""
    ends = places[np.column_stack([steps, steps + 1])]
    lines = np.asarray(shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1)))
    tree, skip = shapely.STRtree(lines), len(lines) // 200 + 1
    every = tree.query(lines[::skip]).shape[1] * skip // _MOST_PAIRS + 1
    first, second = tree.query(lines[::every])
    pairs = steps[np.column_stack([first * every, second])]
    return pairs[pairs[:, 1] - pairs[:, 0] > 2 * _AROUND]


def _meetings(places: np.ndarray, pairs: Ints) -> Floats:
    """The `pairs` (k, 2) of steps that intersect, plus how far along each they do, from 0 to 1."""
    moves = np.diff(places)[pairs]
    apart = places[pairs[:, 1]] - places[pairs[:, 0]]
    turn = (moves[:, 0].conj() * moves[:, 1]).imag
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = (apart.conj()[:, None] * moves[:, ::-1]).imag / turn[:, None]
    meet = (np.abs(shares - 0.5) <= 0.5 + 1e-9).all(axis=1)
    return np.asarray(pairs[meet] + shares[meet].clip(0, 1))
