"""Crossover analysis: where tracks cross, both passes read the same field.

Any difference there is due to the sensors. A time lag, and offsets between sources, are estimated
from the differences by least squares, and removed if an F test finds them significant. Crossings
at a false reading take no part.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.special import fdtrc, ndtri

from fieldsampling_ros.arrays import SPACE, XY, Floats, Ints
from fieldsampling_ros.estimation.fitting.tracks import Tracks

#: Readings form tracks if the usual hop between them is under this share of their extent.
_LONGEST_HOP = 1 / 12
_MOST_TRIED, _MOST_CROSSINGS = 20_000, 500
_FEWEST_TO_SHOW_DRIFT = 8
#: In hops: the longest step of an unbroken track, the widest miss that is still a crossing, and
#: the longest lag to try at first.
_BREAK, _MISS, _LONGEST_LAG = 5.0, 0.25, 12
_SIGNIFICANCE = 1e-3
#: A mismatch of more standard deviations than this is a false reading.
_WILD = 4.0
#: A lag is the likelier if it mends so many wild crossings, and spoils none.
_FEWEST_MENDED = 3
#: Seconds. A reading cannot come before its cause, but a GPS fix may take this long to arrive.
_EARLIEST = 3.0


@dataclass(frozen=True, eq=False)
class Levelling:
    """The corrections that the crossings call for."""

    #: The row that starts each of the two steps that cross, (crossings, 2).
    rows: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    #: How late the readings are: in seconds, or in rows where there are no times.
    lag: float = 0.0
    #: How much too high each source reads, against the median of those that it crosses.
    offsets: dict[int, float] = field(default_factory=dict)
    #: The error variance of one pass after the corrections, estimated from the median crossing.
    pass_variance: float = 0.0
    #: A lag that fits the crossings but cannot be, so that it was not applied; 0 if there is none.
    refused_lag: float = 0.0

    @property
    def can_show_drift(self) -> bool:
        """Whether there are enough crossings to measure how far the sensors drift."""
        return len(self.rows) >= _FEWEST_TO_SHOW_DRIFT

    def apply(self, tracks: Tracks) -> Tracks:
        """`tracks` without the offsets, and with each reading where it was sensed."""
        points, values = tracks.points.copy(), tracks.values.copy()
        for source, offset in self.offsets.items():
            values[tracks.sources == source] -= offset
        if self.lag:
            pieces = np.flatnonzero(tracks.hops > _BREAK * tracks.hop) + 1
            for rows in np.split(np.arange(len(points)), pieces):
                times = tracks.clock[rows]
                for axis in range(SPACE.stop):
                    points[rows, axis] = np.interp(times - self.lag, times, points[rows, axis])
        return replace(tracks, points=points, values=values)


def level(tracks: Tracks) -> Levelling:
    """The crossings of `tracks`, and the lag and offsets that are significant."""
    if tracks.hop >= _LONGEST_HOP * tracks.extent:
        return Levelling()
    rows, shares = _crossings(tracks)
    if len(rows) < 3:
        return Levelling(rows)
    clock = tracks.clock
    times = clock[rows] + shares * (clock[rows + 1] - clock[rows])
    names, which = np.unique(tracks.sources[rows], return_inverse=True)
    pairs = which.reshape(rows.shape)
    design = np.eye(len(names))[pairs[:, 0]] - np.eye(len(names))[pairs[:, 1]]
    jumps = _jumps(tracks.values)

    def mismatches(lags: Floats) -> Floats:
        # A shift on to or off a false reading proves nothing, so it is not made.
        shifted = times + lags[:, None, None]
        clear = np.interp(shifted, clock, jumps) == np.interp(times, clock, jumps)
        shifted = np.where(clear.all(axis=2)[..., None], shifted, times)
        read = np.interp(shifted, clock, tracks.values)
        return np.asarray(read[..., 0] - read[..., 1])

    def noise(lag: float) -> float:
        share = np.interp(times + lag, clock, np.arange(len(clock))) % 1
        return float(np.sqrt(np.mean(share**2 + (1 - share) ** 2)))

    pace = float(np.median(clock[rows + 1] - clock[rows]))
    lag, refused = _lag(mismatches, noise, design, pace), 0.0
    if tracks.timed and lag < -_EARLIEST:
        lag, refused = 0.0, lag
    mismatch = -np.diff(np.interp(times + lag, clock, tracks.values)).T
    errors = _errors(mismatch, design)[0]
    # An offset that rests on a crossing or two fits them, true or false, so they tell no spread.
    sound = (errors <= _WILD * _spread(errors)) | (len(rows) < 3 * len(names))
    sound &= (np.bincount(jumps)[jumps[rows]] > _LONGEST_LAG).all(axis=1)  # Not within a burst.
    offsets = _offsets(mismatch[0, sound], design[sound])
    left = np.abs(mismatch[0] - design @ offsets)
    by_source = dict(zip(names.tolist(), offsets.tolist(), strict=True)) if offsets.any() else {}
    deviation = np.quantile(left, 0.5, method="lower") / ndtri(0.75)
    return Levelling(rows, lag, by_source, float(deviation) ** 2 / 2, refused)


def _lag(
    mismatches: Callable[[Floats], Floats],
    noise: Callable[[float], float],
    design: Floats,
    pace: float,
) -> float:
    """The lag that the crossings clearly show, or 0. `pace` is the time from reading to reading.

    `mismatches` gives them (l, k) for lags (l,), and `design` (k, sources) tells whose they are.
    `noise` is the share of the sensor's noise that is left in them, which is less where a lag
    puts the crossings midway between readings. That gain is no sign of a lag.
    """
    for scale in (1, 5):
        lags = scale * pace * np.arange(-10 * _LONGEST_LAG, 10 * _LONGEST_LAG + 1) / 10
        errors, none = _errors(mismatches(lags), design), len(lags) // 2
        limit = _WILD * _spread(errors[none])
        # Cauchy's cost still heeds large mismatches. On a flat background only they tell the lag.
        best = int(np.log(np.hypot(errors, limit or 1.0)).sum(axis=1).argmin())
        if 0 < best < len(lags) - 1:
            break
    else:
        return 0.0  # The fit only gets better as the readings leave the crossings behind.
    # The best of many lags fits a few crossings by chance, and one wild crossing proves nothing.
    # But a crossing that is wild only because of the lag counts against it.
    both = errors[[none, best]]
    before, after = both[:, both.min(axis=0) <= limit].clip(max=2 * limit)
    after = after * max(noise(0.0) / noise(lags[best]), 1.0)
    dof = len(before) - int(np.linalg.matrix_rank(design)) - 3
    if not _is_significant(before @ before, after @ after, 3, dof):
        return 0.0
    # It takes more to believe that the readings belong far from where they were logged.
    mended = np.count_nonzero(before > limit) >= _FEWEST_MENDED and after.max() <= limit
    gain = 0.8 if mended or abs(lags[best]) <= _BREAK * pace else 0.6
    return float(lags[best]) if np.median(after) < gain * np.median(before) else 0.0


def _jumps(values: Floats) -> Ints:
    """How many jumps (n,) come before each reading: steps far larger than usual and than the next.

    A false echo begins and ends with one. A real peak, however high, rises over several steps.
    """
    steps = np.abs(np.diff(values))
    around = np.pad(steps, 1, mode="edge")
    usual = np.median(steps[steps > 0]) if steps.any() else 0.0
    is_jump = steps > 10 * np.maximum(usual, np.minimum(around[:-2], around[2:]))
    return np.r_[0, is_jump.cumsum()]


def _errors(mismatches: Floats, design: Floats) -> Floats:
    """The size (l, k) of what is left of each row of `mismatches` after Huber's fit of offsets."""
    if design.any():
        solver = np.linalg.pinv(design)
        mismatches = mismatches - mismatches @ solver.T @ design.T
        for _ in range(12):
            limit = 2 * _spread(np.abs(mismatches))[:, None]
            mismatches -= mismatches.clip(-limit, limit) @ solver.T @ design.T
    return np.abs(mismatches)


def _spread(errors: Floats) -> Floats:
    """A standard deviation along the last axis of the sizes `errors`, which wild ones do not raise.

    Where most passes agree exactly, as on rounded readings, it is taken from the mean instead.
    """
    median = np.median(errors, axis=-1)
    mean = errors.mean(axis=-1)
    return np.asarray(np.where(median > 1e-6 * mean, median, mean) / ndtri(0.75))


def _offsets(mismatch: Floats, design: Floats) -> Floats:
    """Each source's offset from the median of those that it crosses; all 0 if not significant."""
    found = np.linalg.pinv(design) @ mismatch
    left, rank = mismatch - design @ found, int(np.linalg.matrix_rank(design))
    if not _is_significant(np.sum(mismatch**2), np.sum(left**2), rank, len(mismatch) - rank):
        return np.zeros(len(found))
    _, groups = connected_components(design.T @ design != 0)
    return found - np.array([np.median(found[groups == group]) for group in groups])


def _is_significant(before: float, after: float, parameters: int, dof: int) -> bool:
    """Whether so many `parameters` lower a sum of squares by more than chance would."""
    if parameters < 1 or dof < 2 or before <= after:
        return False
    ratio = (before - after) / parameters / (max(after, 1e-12 * before) / dof)
    return bool(fdtrc(parameters, dof, ratio) < _SIGNIFICANCE)


def _crossings(tracks: Tracks) -> tuple[Ints, Floats]:
    """Pairs of steps that cross or touch, (k, 2), and how far along each they do, from 0 to 1."""
    places, hop = tracks.points[:, XY], tracks.hop
    steps = np.flatnonzero((tracks.hops > 0) & (tracks.hops <= _BREAK * hop))
    middles = (places[steps] + places[steps + 1]) / 2
    tried = np.arange(0, len(steps), len(steps) // _MOST_TRIED + 1)
    near = cKDTree(middles).query(middles[tried], list(range(1, min(8, len(steps)) + 1)))[1]
    rows = steps[np.column_stack([tried.repeat(near.shape[1]), near.ravel()])]
    other_source = np.diff(tracks.sources[rows])[:, 0] > 0
    rows = rows[(rows[:, 1] - rows[:, 0] > _LONGEST_LAG) | other_source]

    # The nearest points of two lines. The ridge picks the middles where they run together.
    moves = (places[rows + 1] - places[rows]) * [[1.0], [-1.0]]
    apart = np.diff((places[rows] + places[rows + 1]) / 2, axis=1)
    normal = moves @ moves.transpose(0, 2, 1) + 1e-4 * hop**2 * np.eye(2)
    along = np.linalg.solve(normal, moves @ apart.transpose(0, 2, 1))
    miss = np.linalg.norm((along * moves).sum(axis=1) - apart[:, 0], axis=1)
    meet = (np.abs(along[..., 0]) <= 0.5).all(axis=1) & (miss < _MISS * hop)
    rows, shares = rows[meet], along[meet, :, 0] + 0.5

    # One for each spot and pair of sources, or a boat that lies still would outvote the survey.
    spots = (places[rows[:, 0]] - places.min(axis=0)) // (_BREAK * hop)
    kept = np.unique(np.hstack([spots, tracks.sources[rows]]), axis=0, return_index=True)[1]
    kept = kept[:: len(kept) // _MOST_CROSSINGS + 1]
    return rows[kept], shares[kept]
