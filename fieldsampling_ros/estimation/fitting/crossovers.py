"""Crossover analysis: where tracks cross, both passes read the same field.

Any difference there is due to the sensors. A time lag, and offsets between sources, are estimated
from the differences by least squares, and removed if an F test finds them significant.
"""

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
#: In hops: the longest step of an unbroken track, the widest miss that is still a crossing, and
#: the longest lag.
_BREAK, _MISS, _LONGEST_LAG = 5.0, 0.25, 12
_SIGNIFICANCE = 1e-3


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
    solver, rank = np.linalg.pinv(design), int(np.linalg.matrix_rank(design))

    pace = float(np.median(clock[rows + 1] - clock[rows]))
    lags = pace * np.arange(-10 * _LONGEST_LAG, 10 * _LONGEST_LAG + 1) / 10
    read = np.interp(times + lags[:, None, None], clock, tracks.values)
    mismatch = read[..., 0] - read[..., 1]
    errors = np.abs(mismatch - mismatch @ solver.T @ design.T)
    misfit = np.square(errors).sum(axis=1)
    best, none, dof = int(misfit.argmin()), len(lags) // 2, len(rows) - rank
    # The best of many lags fits a few crossings by chance, and one wild crossing proves nothing.
    most_gain = np.median(errors[best]) < 0.8 * np.median(errors[none])
    if not (most_gain and _is_significant(misfit[none], misfit[best], 3, dof - 3)):
        best = none
    offsets: dict[int, float] = {}
    if _is_significant(mismatch[best] @ mismatch[best], misfit[best], rank, dof):
        found = solver @ mismatch[best]
        _, groups = connected_components(design.T @ design != 0)
        found -= np.array([np.median(found[groups == group]) for group in groups])
        offsets = dict(zip(names.tolist(), found.tolist(), strict=True))
    left = np.quantile(errors[best] if offsets else np.abs(mismatch[best]), 0.5, method="lower")
    return Levelling(rows, float(lags[best]), offsets, float(left / ndtri(0.75)) ** 2 / 2)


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
