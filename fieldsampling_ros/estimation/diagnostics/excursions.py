"""Find the stretches of a track where the readings jump away from their level, and back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile

import numpy as np
from scipy.ndimage import median_filter
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import TIME, XY, Bools, Floats, Ints

#: An excursion may begin after any of this many of the latest stretches, or of the long ones.
_LOOK_BACK = 12


def track_order(points: Floats, sensors: Ints) -> Ints | None:
    """The rows in their order along the tracks. None if the places are scattered.

    That is by sensor and time, unless a table was sorted or mixes robots that it does not name.
    Then the tracks are traced along the shortest tree that joins the places.
    """
    order = np.lexsort((points[:, TIME], sensors))
    places = points[order, XY]
    hop, stride = (np.median(np.hypot(*(places[k:] - places[:-k]).T)) for k in (1, 16))
    if hop <= max(0.7 * stride, np.ptp(places, axis=0).max() / 500):
        return order
    tree, count = cKDTree(places := untied(places)), len(places)
    apart = np.median(tree.query(places[:: count // 500 + 1], 9)[0], axis=0)
    if apart[8] < 3 * apart[2]:  # The ratio is 4 along a line, and 2 in a plane.
        return None
    apart, near = (each[:, 1:].ravel() for each in tree.query(places, 7))
    rows = np.arange(count)
    # One more node, far from all, joins the parts of the tree.
    ends = np.r_[rows.repeat(6), rows], np.r_[near, np.full(count, count)]
    graph = coo_matrix((np.r_[apart, np.full(count, 2 * apart.max())], ends), (count + 1,) * 2)
    traced = csgraph.depth_first_order(csgraph.minimum_spanning_tree(graph), count, False)[0]
    return np.asarray(order[traced[1:]])


def untied(places: Floats) -> Floats:
    """`places` (n, 2) moved a little, since a k-d tree is slow where many are equal."""
    places = places - places[0]
    return places + np.linspace(0, 1e-7 * (np.ptp(places) or 1.0), len(places))[:, None]


@dataclass(frozen=True, eq=False)
class Profile:
    """Readings (n,) in their order along the tracks."""

    places: Floats
    values: Floats
    sensors: Ints
    #: Whether that order was traced from the places, and so may leap where tracks meet.
    traced: bool

    @cached_property
    def hop(self) -> float:
        """The usual distance between the readings of a moving sensor."""
        return float(np.median(self.hops[self.hops > 0])) if self.hops.any() else 0.0

    @cached_property
    def extent(self) -> float:
        return float(np.ptp(self.places, axis=0).max())

    @cached_property
    def step(self) -> float:
        """The usual change from one reading to the next."""
        changes = np.abs(self.changes[self.changes != 0])
        # Rounded readings change seldom, and then by more.
        share = min(2 * len(changes) / len(self.values), 1.0)
        return float(np.median(changes)) * share if share else 0.0

    @cached_property
    def breaks(self) -> Bools:
        """Whether a reading is the first of a sensor, or the first after a gap."""
        return (np.diff(self.sensors, prepend=-1) != 0) | (self.hops > 5 * self.hop)

    @cached_property
    def changes(self) -> Floats:
        """Each reading less the one before it."""
        return np.diff(self.values, prepend=0.0) * ~self.breaks

    @cached_property
    def jumps(self) -> Bools:
        """Whether a change is far larger than is usual, and than those on one side of it."""
        size, level = np.abs(self.changes), np.abs(self.values)
        bulk = np.ptp(np.quantile(self.values, [0.1, 0.9]))
        least = np.minimum(0.25 * np.minimum(level, np.roll(level, 1)), 0.5 * bulk)
        stride = np.sqrt(np.maximum(self.hops / (self.hop or 1.0), 1.0))
        jumps = size > np.maximum(6 * self.step * stride, least)
        if len(rows := np.flatnonzero(jumps)):
            around = np.pad(median_filter(size, 5), 3, mode="edge")
            sudden = size[rows] > 4 * np.minimum(around[rows], around[rows + 6])
            # Within a burst the readings may be wild, so jumps close together count as one.
            group = np.cumsum(np.diff(rows, prepend=0) > 6)
            jumps[rows] = np.bincount(group, sudden)[group] > 0
        return np.asarray(jumps)

    @cached_property
    def hops(self) -> Floats:
        return np.asarray(np.hypot(*np.diff(self.places, axis=0, prepend=self.places[:1]).T))


class Excursions:
    """The excursions within the `pieces` (p, 2) of a profile, each given by its start and stop.

    Attributes:
        starts, stops: The rows (m,) of each, as in a slice.
        before, after: The rows (m,) beside it. At the end of a piece, both are the same.
        rows, owners: The rows (k,) of them all, and the excursion of each.
        level: What those rows would read (k,), going by the readings beside them.
        offset: How far from that they are (k,).
    """

    def __init__(self, profile: Profile, pieces: Ints) -> None:
        self.profile = profile
        jumps, values = np.flatnonzero(profile.jumps), profile.values
        price = max(len(values) / (profile.sensors.max() + 1) / 8, 8)
        found = [
            gap
            for (start, stop), (first, last) in zip(
                pieces, np.searchsorted(jumps, pieces + np.array([1, 0])), strict=True
            )
            if first < last
            for gap in _gaps(values, np.r_[start, jumps[first:last], stop], price)
        ]
        self.starts, self.stops, self.before, self.after = np.array(found, int).reshape(-1, 4).T
        self.counts = self.stops - self.starts
        self._firsts = np.cumsum(self.counts) - self.counts
        self.owners = owners = np.repeat(np.arange(len(found)), self.counts)
        along = np.arange(len(owners)) - self._firsts[owners]
        self.rows = self.starts[owners] + along
        rise = (values[self.after] - values[self.before]) / (self.counts + 1)
        self.level: Floats = values[self.before][owners] + rise[owners] * (along + 1)
        self.offset: Floats = values[self.rows] - self.level

    def __len__(self) -> int:
        return len(self.starts)

    def over(self, operation: np.ufunc, numbers: Floats | Bools) -> Floats:
        """The sum, maximum or the like (m,) of each excursion's `numbers` (k,)."""
        return np.asarray(operation.reduceat(numbers.astype(float), self._firsts))

    @cached_property
    def edges(self) -> tuple[Floats, Floats]:
        """The readings (2, m) just inside the two jumps, and those just outside them."""
        first = np.where(self.before < self.starts, self.starts, self.stops - 1)
        last = np.where(self.after >= self.stops, self.stops - 1, self.starts)
        values = self.profile.values
        return values[np.array([first, last])], values[np.array([self.before, self.after])]

    @cached_property
    def astray(self) -> Bools:
        """Which rows (k,) are off the level. A sensor may flicker between right and wrong."""
        edge = np.abs(np.subtract(*self.edges)).min(axis=0)[self.owners]
        plain = np.maximum(0.7 * np.abs(self.level), 15 * self.profile.step)
        return np.asarray(np.abs(self.offset) > np.minimum(0.4 * edge, plain))

    @cached_property
    def reliable(self) -> Bools:
        """Whether the jumps (m,) are surely between neighbouring readings of one pass."""
        profile, one_sided = self.profile, self.before == self.after
        usual = np.append(profile.hops <= 2 * profile.hop, True)
        if profile.traced:
            return ~one_sided & usual[self.stops] & (self.over(np.minimum, usual[self.rows]) > 0)
        return ~one_sided | usual[np.where(self.before < self.starts, self.starts, self.stops)]

    @cached_property
    def length(self) -> Floats:
        """The diagonal (m,) of the box round each, and one hop more."""
        x, y = (
            self.over(np.maximum, each) - self.over(np.minimum, each)
            for each in self.profile.places[self.rows].T
        )
        return np.asarray(np.hypot(x, y) + self.profile.hop)


def _gaps(values: Floats, cuts: Ints, price: float) -> list[tuple[int, int, int, int]]:
    """The start, stop, row before and row after of each excursion between the first and last cut.

    Of the stretches between `cuts`, this keeps the chain that costs least, by dynamic programming.
    Each row that it skips costs 1, and each jump that remains costs `price`. A chain that
    resumes at another level pays a part of that.
    """
    heads, tails = values[cuts[:-1]].tolist(), values[cuts[1:] - 1].tolist()
    at, count = (cuts - cuts[0]).tolist(), len(heads)
    cost, previous = [0.0], [-1]
    long = [0]

    def toll(other: int, this: int) -> float:
        """The cost of going from the stretch `other` straight on to `this`."""
        left, first, last, rejoined = tails[other], heads[other + 1], tails[this - 1], heads[this]
        out, back, shift = abs(first - left), abs(last - rejoined), abs(rejoined - left)
        skipped, (less, more) = at[this] - at[other + 1], sorted((out, back))
        # On a slope a multiple echo leaves and rejoins in the same ratio. Other jumps out and back
        # are alike in size, unless the readings between are wild.
        if out > 0.7 * abs(left) and math.isclose(first * rejoined, last * left, rel_tol=0.1):
            shift = min(shift, 0.5 * less)
        elif shift >= 0.5 * more or (more > 2.5 * less and skipped >= 3 * (this - other - 1)):
            return math.inf
        # A long stretch that is back at the level lies between two excursions, and not in one.
        for between in takewhile(lambda each: each > other, reversed(long)):
            if (
                abs(heads[between] - left) < 0.2 * out
                or abs(tails[between] - rejoined) < 0.2 * back
            ):
                return math.inf
        return skipped + 20 * shift / less + price * max(2 * shift / less - 1, 0)

    for this in range(1, count):
        best = min((cost[-1] + price, this - 1), (at[this], -1))
        for other in (*range(this - 2, max(this - _LOOK_BACK, -1), -1), *long[-_LOOK_BACK:]):
            if other < this - 1 and cost[other] + at[this] - at[other + 1] < best[0]:
                best = min(best, (cost[other] + toll(other, this), other))
        cost.append(best[0])
        previous.append(best[1])
        if at[this + 1] - at[this] > 6:
            long.append(this)
    chain = [min(range(count), key=lambda last: cost[last] + at[-1] - at[last + 1])]
    while previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    ends = [(cuts[a + 1], cuts[b]) for a, b in pairwise([-1, *reversed(chain), count]) if b > a + 1]
    return [
        (
            start,
            stop,
            start - 1 if start > cuts[0] else stop,
            stop if stop < cuts[-1] else start - 1,
        )
        for start, stop in ends
    ]
