"""Readings in the order in which each sensor took them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import SPACE, TIME, XY, Floats, Ints, with_time

#: No reading is pooled with one taken more than this share of the whole survey's time later.
_LONGEST_POOL = 1 / 200


@dataclass(frozen=True, eq=False)
class Tracks:
    """Rows by source, and then by time. Without times, a row's number stands for its time."""

    points: Floats
    values: Floats
    sources: Ints
    #: How many readings each row is the mean of, and their variance about that mean.
    counts: Floats
    scatter: float = 0.0
    timed: bool = True

    @classmethod
    def of(cls, points: Floats, values: Floats, sources: Ints) -> Tracks:
        """From `values` (n,) that `sources` (n,) read at `points` (n, 3)."""
        order = np.lexsort((points[:, TIME], sources))
        points, timed = points[order], bool(np.ptp(points[:, TIME]))
        if not timed:
            points[:, TIME] = np.arange(len(points))
        return cls(points, values[order], sources[order], np.ones(len(values)), timed=timed)

    @cached_property
    def extent(self) -> float:
        """The longer side of the readings' bounding box."""
        return float(np.ptp(self.points[:, XY], axis=0).max())

    @cached_property
    def hops(self) -> Floats:
        """The distance (n - 1,) from each row to the next; infinite to another source's."""
        hops = np.hypot(*np.diff(self.points[:, XY], axis=0).T)
        return np.where(np.diff(self.sources) == 0, hops, np.inf)

    @cached_property
    def hop(self) -> float:
        """The usual distance between a moving sensor's readings; infinite if none moves."""
        moves = self.hops[(self.hops > 0) & np.isfinite(self.hops)]
        return float(np.median(moves)) if len(moves) else np.inf

    @cached_property
    def clock(self) -> Floats:
        """Strictly increasing times (n,), with a gap of 1,000 survey durations between sources."""
        times = self.points[:, TIME] - self.points[:, TIME].min()
        duration, pieces = times.max() or 1.0, []
        for number, piece in enumerate(np.split(times, np.flatnonzero(np.diff(self.sources)) + 1)):
            # Readings that share a stamp are spread up to the next one.
            stamps, first = np.unique(piece, return_index=True)
            end = stamps[-1] + (np.median(np.diff(stamps)) if len(stamps) > 1 else duration)
            spread = np.interp(np.arange(len(piece)), np.r_[first, len(piece)], np.r_[stamps, end])
            pieces.append(spread + 1e3 * duration * number)
        return np.concatenate(pieces)

    @cached_property
    def _nearest(self) -> tuple[Floats, Ints]:
        """Some rows' distances (k,) to the nearest other row, and those pairs of rows (k, 2)."""
        places = self.points[:, XY]
        distance, pairs = cKDTree(places).query(places[:: len(places) // 3000 + 1], 2)
        return distance[:, 1], pairs.clip(max=len(places) - 1)

    def are_crowded(self, gap: float) -> bool:
        """Whether readings lie much closer together than `gap`, the map's distance from them."""
        return bool(np.median(self._nearest[0]) < 0.75 * gap)

    def stretch_limit(self, gap: float) -> float:
        """The most anisotropy, as log(ratio), that the readings can support.

        Parallel lanes show how the field varies across them only by being many. A few that happen
        to be alike would pass for a field that never changes between them.
        """
        distance, pairs = self._nearest
        lags = (np.diff(self.points[pairs, XY], axis=1)[:, 0] @ [1, 1j])[distance > 0]
        if not (self.are_crowded(gap) and len(lags)) or abs(np.mean(lags / lags.conj())) < 0.6:
            return math.inf
        lanes = math.sqrt(np.prod(np.ptp(self.points[:, XY], axis=0))) / (4 * gap)
        return 0.2 * max(lanes - 3, 0.0)

    def sensor_variance(self, gap: float, noise: float | None) -> float:
        """The most of a row's variance that is known to be the sensor's, and not the field's.

        It comes from the stated `noise` of one reading, or else from replicates: readings that are
        far closer together than `gap`. It is 0 without either, and infinite along dense tracks.
        """
        share = float(np.mean(1 / self.counts))
        if noise is not None:
            return noise**2 * share
        if self.are_crowded(gap):
            return math.inf
        distance, pairs = self._nearest
        squares = np.square(np.diff(self.values[pairs[distance < gap / 10]])) / 2
        repeats = float(np.sum(self.counts - 1))
        if len(squares) / 2 + repeats < 3:
            return 0.0
        within = self.scatter / max(1 - share, 1e-9)
        return float(share * (squares.sum() + repeats * within) / (len(squares) + repeats))

    def pooled(self, size: float) -> Tracks:
        """With each run of readings in one square of `size` metres replaced by its mean."""
        times = self.points[:, TIME]
        period = (_LONGEST_POOL * np.ptp(times) if self.timed else 0.0) or np.inf
        cell_size = with_time(np.full(SPACE.stop, size), period)
        cells = (self.points - self.points.min(axis=0)) // cell_size
        starts = np.diff(np.column_stack([cells, self.sources]), axis=0).any(axis=1)
        pool = np.r_[0, starts.cumsum()]
        counts, first = np.bincount(pool).astype(float), np.flatnonzero(np.r_[True, starts])
        table = np.column_stack([self.points, self.values])
        within = table - table[first][pool]  # Keeps the mean of equal numbers exact.
        means = table[first] + np.array([np.bincount(pool, c) / counts for c in within.T]).T
        squares = np.bincount(pool, np.square(self.values - means[pool, -1]))
        scatter = float(np.mean(squares / counts))
        return Tracks(means[:, :-1], means[:, -1], self.sources[first], counts, scatter, self.timed)
