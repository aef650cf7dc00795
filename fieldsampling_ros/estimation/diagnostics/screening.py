"""Find the readings that come from a faulty sensor: NaN, lone spikes, bursts and stuck values.

The tests need no model, and are lenient: a cliff, a broad peak and flat ground all pass. A flag
depends on the samples so far, so later samples can clear it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import SPACE, TIME, XY, Bools, Floats, Ints
from fieldsampling_ros.estimation.diagnostics.bursts import Kind, judge
from fieldsampling_ros.estimation.diagnostics.excursions import Profile, track_order
from fieldsampling_ros.estimation.gp.model import as_points

_NEIGHBOURS = 8
_DENSE = 500
_FEWEST_FOR_BURSTS = 30
_SHORTEST_STUCK_RUN = 4
_LARGEST_READING = 1e100  # Its square must not overflow.
#: What instruments send in place of a reading.
_ERROR_CODES = (9999, 99999, 999999, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)


@dataclass(frozen=True)
class Flags:
    """Masks (n,), of which at most one is set for a sample. A `spike` is lone or in a burst."""

    invalid: Bools
    spike: Bools
    stuck: Bools

    @property
    def suspect(self) -> Bools:
        """The samples to keep out of a map."""
        return self.invalid | self.spike | self.stuck


def screen(points: ArrayLike, values: ArrayLike, sensors: ArrayLike | None = None) -> Flags:
    """Flag `values` (n,) read at `points` (n, 2 or 3), in O(n log n).

    `sensors` (n,) labels who took each reading. A sensor's readings follow in order of time, and
    then of rows. Without labels nothing is called stuck, since equal rows may be a sorted table.
    """
    points, values = as_points(points), np.asarray(values, dtype=float)
    invalid = ~is_valid(points, values)
    spike, stuck = np.zeros((2, len(values)), dtype=bool)
    labels = np.zeros(len(values), dtype=np.int64)
    if sensors is not None:
        labels = np.unique(sensors, return_inverse=True)[1]
        stuck[~invalid] = find_stuck(points[~invalid], values[~invalid], labels[~invalid])
    rest = ~invalid & ~stuck
    spike[rest] = find_spikes(points[rest], values[rest], labels[rest])[0]
    return Flags(invalid, spike, stuck)


def is_valid(points: Floats, values: Floats) -> Bools:
    """Whether each reading and its point are numbers that can be computed with."""
    return np.asarray((np.abs(values) < _LARGEST_READING) & np.isfinite(points).all(axis=1))


def find_spikes(
    points: Floats, values: Floats, sensors: Ints, kind: Kind = Kind.SMOOTH
) -> tuple[Bools, Floats]:
    """Which valid `values` (n,) at `points` (n, 3) are false, and the doubt (n,) about the rest.

    For a reading that may be false, the doubt is how far it is from the level around it. For any
    other it is 0.
    """
    count = len(values)
    (false, spared), doubt = np.zeros((2, count), dtype=bool), np.zeros(count)
    if count < _NEIGHBOURS:
        return false, doubt
    sensors = np.unique(sensors, return_inverse=True)[1]
    near = _neighbours(points)
    sought = _may_be_real(values, near, kind)
    order = track_order(points, sensors) if count >= _FEWEST_FOR_BURSTS else None
    by_time = np.lexsort((points[:, TIME], sensors))
    if order is None:
        order = by_time
    else:
        traced = not np.array_equal(order, by_time)
        profile = Profile(points[order, XY], values[order], sensors[order], traced)
        false[order], spared[order], doubt[order] = judge(profile, kind, sought[order])
    turns = np.argsort(order)
    sound = order[~false[order]]
    mended = np.where(false, np.interp(turns, turns[sound], values[sound]), values)
    lone, hinted, size = _lone(mended, near, turns, sensors)
    lone &= ~false & ~spared
    kept = sought | (hinted & (kind is not Kind.DEPTH))
    return false | (lone & ~kept), np.where(lone, size * kept, doubt)


def _may_be_real(values: Floats, near: Ints, kind: Kind) -> Bools:
    """The readings that this kind of quantity could give at a narrow peak or trough."""
    low, level, high = np.quantile(values, [0.05, 0.5, 0.95], method="nearest")
    possible = ~np.isin(values, _ERROR_CODES)
    if kind is Kind.PEAKS:
        return np.asarray(possible & (values >= low))
    if kind is Kind.ANOMALIES:  # A magnetometer that loses its signal reads about 0.
        return np.asarray(possible & (np.abs(values) >= 0.2 * abs(level) - (high - low)))
    if kind is not Kind.UNKNOWN:
        return np.zeros(len(values), dtype=bool)
    low, high = np.quantile(values, [0.2, 0.8])
    flat = high - low <= 3 * np.median(np.abs(values - values[near[:, -1]]))
    towering = (high - low < 0.15 * level) & (values > 4 * level)
    return np.asarray(possible & (values > level) & (level >= low - high) & (flat | towering))


def _lone(values: Floats, near: Ints, turns: Ints, sensors: Ints) -> tuple[Bools, Bools, Floats]:
    """Readings far outside both their neighbours' range and what is usual anywhere else.

    Also whether anything hints that each is real, and how far it is from its neighbours. `turns`
    number the readings along the tracks.
    """
    around = np.sort(values[near], axis=1)
    centre = np.median(around, axis=1)
    deviation = values - centre
    size = np.abs(deviation)
    trim = max(len(values) // 20, 1)
    bulk = np.ptp(np.sort(values)[trim:-trim])
    usual = np.quantile(size, 0.9, method="lower")
    # Where samples are dense the usual deviation is small, and a lesser spike already stands out.
    least = 0.75 if len(values) >= _DENSE else 1.25  # A cliff can be as high as the bulk is wide.
    threshold = np.clip(12 * usual, least * bulk, 2.5 * bulk)
    odd = (size > threshold) & (size > 5 * (around[:, -2] - around[:, 1]))

    # A real peak lifts its neighbours too. One sensor's outliers cannot confirm each other.
    rows = np.flatnonzero(odd)
    near, height = near[rows], size[rows, None]
    lift = (values[near] - centre[rows, None]) * np.sign(deviation[rows, None])
    credible = ~odd[near] | (sensors[near] != sensors[rows, None])
    spread = 10 * (around[rows, -3] - around[rows, 2])[:, None]
    lone, hinted = np.zeros((2, len(values)), dtype=bool)
    lone[rows] = ~(credible & (lift > np.clip(spread, 0.05 * height, 0.2 * height))).any(axis=1)
    # On a quiet background even a faint foot shows.
    noise = max(4 * usual, 3 * np.diff(np.unique(values)).min(initial=bulk))
    foot = credible & (lift > np.maximum(np.maximum(spread, noise), height / 300))
    # So does a second visit, if the nearest reading of one agrees and is not the same code.
    later = np.abs(turns[near] - turns[rows, None]) > _NEIGHBOURS
    again = later & (later.cumsum(axis=1) == 1) & (values[near] != values[rows, None])
    hinted[rows] = (foot | (again & (lift > height / 3) & (lift < 3 * height))).any(axis=1)
    return lone, hinted, size


def _neighbours(points: Floats) -> Ints:
    """Each point's nearest others, (n, k). Time counts for little, mainly at a fixed station."""
    spans, scaled = np.ptp(points, axis=0), points - points[0]
    extent = spans[SPACE].max() or 1.0
    scaled[:, TIME] *= 0.1 * extent / (spans[TIME] or 1.0)
    scaled[:, TIME] += np.linspace(0, 1e-9 * extent, len(points))  # Breaks ties.
    return np.asarray(cKDTree(scaled).query(scaled, min(_NEIGHBOURS + 1, len(points)))[1][:, 1:])


def find_stuck(points: Floats, values: Floats, sensors: Ints) -> Bools:
    """The repeats in runs of exactly one value that neither rounding nor flat ground explains."""
    order = np.lexsort((points[:, TIME], sensors))
    tracks = _Tracks(points[order, XY], values[order], sensors[order])
    stuck = np.zeros(len(values), dtype=bool)
    for run in tracks.long_runs():
        if tracks.is_stuck(run):
            # A sensor that freezes repeats its last good reading; one that dies jumps.
            stuck[order[run][0 if tracks.jumps_at(run.start) else 1 :]] = True
    return stuck


class _Tracks:
    """Readings in order of sensor and time, with the change and distance (hop) between them."""

    def __init__(self, places: Floats, values: Floats, sensors: Ints) -> None:
        self.places, self.values, self.sensors = places, values, sensors
        self.follows = np.diff(sensors, prepend=-1) == 0
        self.change = np.abs(np.diff(values, prepend=0.0)) * self.follows
        self.repeats = self.follows & (self.change == 0)
        self.hops = np.hypot(*np.diff(places, axis=0, prepend=0.0).T) * self.follows
        self.starts = np.flatnonzero(~self.repeats)
        self.lengths = np.diff(self.starts, append=len(values))
        # Long runs may be faults, so the usual change is estimated from the other readings.
        in_long_run = np.repeat(self.lengths, self.lengths) >= _SHORTEST_STUCK_RUN
        usual = self.change[(self.hops > 0) & ~in_long_run]
        self.tie_chance = (np.count_nonzero(usual == 0) + 1) / (len(usual) + 2)
        self.large_change = np.quantile(usual[usual > 0], 0.9) if usual.any() else np.inf

    def long_runs(self) -> list[slice]:
        """The runs of one value, on the move, that are too long to be chance."""
        moves = np.cumsum((self.hops > 0) & self.repeats)
        ends = self.starts + self.lengths
        chance = self.tie_chance ** (moves[ends - 1] - moves[self.starts])
        long = (self.lengths >= _SHORTEST_STUCK_RUN) & (chance * len(self.values) < 1e-2)
        return list(map(slice, self.starts[long], ends[long])) if self.large_change < np.inf else []

    def jumps_at(self, row: int) -> bool:
        return bool(row < len(self.values) and self.change[row] > 2 * self.large_change)

    def is_stuck(self, run: slice) -> bool:
        level = self.values[run.start]
        others = np.unique(self.values[self.values != level])
        if len(others) > 3 and np.abs(others - level).min() > np.ptp(others):
            return True  # Far from anything else that was read.
        if self._is_contradicted(run):
            return True
        if level in self.values[self.sensors != self.sensors[run.start]]:
            return False
        # A sensor walks on to flat ground and off it, but jumps to a false value or back from it.
        if self.jumps_at(run.start) or self.jumps_at(run.stop):
            return True
        has_ended = run.stop < len(self.values) and self.follows[run.stop]
        # A water level, or a sensor's floor or ceiling, is flat and bounds all other readings.
        from_bound = min(level - self.values.min(), self.values.max() - level)
        return not (has_ended or from_bound <= 0.01 * np.ptp(others))

    def _is_contradicted(self, run: slice) -> bool:
        """Whether other sensors, within a hop of the run's places, often read something else."""
        elsewhere = np.flatnonzero(self.sensors != self.sensors[run.start])
        if not len(elsewhere):
            return False
        distance, nearest = cKDTree(self.places[elsewhere]).query(self.places[run])
        witnesses = np.unique(elsewhere[nearest[distance < np.median(self.hops[run])]])
        differ = np.abs(self.values[witnesses] - self.values[run.start]) > self.large_change
        return bool(differ.sum() >= max(3, len(witnesses) / 2))
