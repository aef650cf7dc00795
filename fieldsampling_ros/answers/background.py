"""Could noise have made a bump? The readings answer that themselves.

A fitted model cannot: it may take noise for fine detail, and is then sure of every bump.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri, stdtr, stdtrit

from fieldsampling_ros.arrays import Floats, Ints

#: Fewer places than this show too little of the noise to tell anything from it.
FEWEST_PLACES = 8
#: A value is compared with so many around it, or with the closest of them.
_AROUND, _CLOSEST = 8, 4
#: The noise is measured at this quantile and at its opposite, so hot spots hardly affect it.
_TAIL = 0.15
_TAIL_SCORE = float(-ndtri(_TAIL))
#: The most that the upper tail is taken to be longer than the lower one.
_MOST_SKEW = 8.0
#: Taking a local level from the values evens out their tails, and this power makes up for it.
_SKEW_MARGIN = 1.25
#: In a field with a pattern, most scatter between neighbours is true detail, and not noise. So a
#: bump there is tested as the best of only so many.
_TRUSTED_TRIES = 7
_MOST_STRETCHES, _LARGEST_CLUSTER = 20_000, 256


@dataclass(frozen=True)
class Noise:
    """A lognormal distribution with any origin, or a normal one if `skew` is 1."""

    #: From the median to the upper quantile, and that over the same to the lower quantile.
    spread: float
    skew: float
    count: int

    @classmethod
    def of(cls, residuals: Floats, least: float, most_skew: float = _MOST_SKEW) -> Noise:
        """The skew errs on the high side, by its standard error. `least` bounds the spread.

        An upper tail that is longer than `most_skew` allows is put down to hot spots.
        """
        low, middle, high = np.quantile(residuals, [_TAIL, 0.5, 1 - _TAIL]).tolist()
        up, down = max(high - middle, least), max(middle - low, least)
        skew = (up / down) ** _SKEW_MARGIN * math.exp(2.7 / math.sqrt(len(residuals)))
        if most_skew < _MOST_SKEW:
            up = min(up, down * most_skew)
        return cls(max(up, (up + down) / 2), min(max(skew, 1.001), most_skew), len(residuals))

    def scores(self, excess: Floats) -> Floats:
        """Normal scores of values that exceed the median by `excess`. None is under -3."""
        growth = np.maximum(1 + excess / self.spread * (self.skew - 1), 1e-9)
        return np.maximum(_TAIL_SCORE * np.log(growth) / math.log(self.skew), -3.0)

    def chance(self, excess: Floats, correlation: float = 0.0) -> float:
        """How many clusters as high as the first 1, 2, 4, ... of `excess` noise would make.

        `correlation` is that of neighbours on a track.
        """
        sizes = 2 ** np.arange(len(excess).bit_length())
        variances = sizes * (1 + correlation * np.minimum(sizes - 1, np.sqrt(sizes)))
        score = (self.scores(excess).cumsum()[sizes - 1] / np.sqrt(variances)).max()
        # Clusters of all sizes give about twice as many chances as single values do.
        return min(len(sizes), 2) * self.count * float(stdtr(self._freedom, -score))

    def excess(self, expected: float) -> float:
        """The excess that `expected` of the values would reach by chance."""
        score = -float(stdtrit(self._freedom, expected / self.count))
        return self.spread * (self.skew ** (score / _TAIL_SCORE) - 1) / (self.skew - 1)

    @property
    def _freedom(self) -> float:
        return self.count / 2


class Background:
    """The noise in `values` (n,) at `places` (n, 2). The map is usually `gap` metres from one.

    Noise may be correlated along a track, so tracks are averaged in stretches about as long as
    they are apart.
    """

    def __init__(self, places: Floats, values: Floats, gap: float) -> None:
        self.places, self.values, self._tree = places, values, cKDTree(places)
        least = 1e-6 * float(np.ptp(values))
        values = _dithered(values)
        stretch, side = _stretches(places, gap)
        self._stretch = stretch
        centres = np.column_stack([_means(stretch, column) for column in places.T])
        self._centres, self._means = cKDTree(centres), _means(stretch, values)
        #: The slope (2,) of a plane through the readings.
        self.tilt = _tilt(centres, self._means)
        flat, flat_means = values - places @ self.tilt, self._means - centres @ self.tilt
        turn = np.argsort(np.argsort(_means(stretch, np.arange(len(values), dtype=float))))
        across = _across(self._centres, turn) if side else _others(self._centres, _AROUND)
        #: Whether the field has a pattern that carries from one track or stop to the next.
        self.has_pattern = _has_pattern(flat_means, across[:, :_CLOSEST])

        around = _others(self._tree, _AROUND)
        self._values, self._sorted = values, np.sort(values)
        self._scores = ndtri((np.arange(len(values)) + 0.5) / len(values))
        ranked = self._ranked(values)
        self._ranked_noise = Noise.of(ranked - np.median(ranked[around[:, :_CLOSEST]], 1), 1e-6)

        # Hot spots can fill much of a few tracks, and then raise the level around most stretches.
        # They hardly skew the scatter from one reading to the next.
        skew = Noise.of(flat - np.median(flat[around], axis=1), least).skew
        skew = min(skew**_SKEW_MARGIN, _MOST_SKEW)
        levels = np.median(flat_means[across], axis=1), np.full(len(centres), np.median(flat_means))
        level = min(levels, key=lambda each: Noise.of(flat_means - each, least, skew).spread)
        self._stretch_noise = Noise.of(flat_means - level, least, skew)
        in_turn = _centred_ranks(flat_means - levels[0])[np.argsort(turn)]
        self._correlation = max(float(in_turn[1:] @ in_turn[:-1]), 0.0) if side else 0.0
        self._reading_noise = Noise.of(flat - level[stretch], least, skew)
        self._ground = level[stretch] + places @ self.tilt

    def least_rise(self, expected: float) -> float:
        """The rise of one reading that noise would make `expected` times in the survey."""
        return self._reading_noise.excess(expected)

    def standing_out(self, expected: float) -> Ints:
        """The readings that rise by more than `least_rise`."""
        return np.flatnonzero(self._values - self._ground > self.least_rise(expected))

    def chance(self, place: Floats, base: float | None, around: Ints, trusted: bool) -> float:
        """How many bumps as clear as that at `place` noise would make in the whole survey.

        The bump rises from the median of the readings `around` it, or from `base` if that is
        higher. With no `base` it rises from the plane. It may be clear from one reading, or from
        the stretches near it. If it is `trusted`, what neighbours on a track have in common counts
        as the field's, so each reading near it is evidence.
        """
        tilt, floor = (self.tilt, -math.inf) if base is None else (np.zeros(2), base)

        def ground(places: Floats, values: Floats, around: Ints, near: Ints) -> Floats:
            level = max(float(np.median(values[around] - places[around] @ tilt)), floor)
            return np.asarray(level + places[near] @ tilt)

        own = np.zeros(self._centres.n, dtype=bool)
        own[self._stretch[around]] = True
        rows, near = _nearest(self._tree, place), _nearest(self._centres, place)
        own[[self._stretch[rows[0]], near[0]]] = True
        rows, near = rows[own[self._stretch[rows]]], near[own[near]]  # Not another hill's.
        values, under = self._values[rows], ground(self.places, self._values, around, rows)
        means = self._means[near] - ground(
            self._centres.data, self._means, self._stretch[around], near
        )
        chances = [
            self._reading_noise.chance(values[:1] - max(under[0], self._ground[rows[0]])),
            self._stretch_noise.chance(means, self._correlation),
        ]
        if trusted:
            chance = self._ranked_noise.chance(self._ranked(values) - self._ranked(under))
            chances.append(chance * min(_TRUSTED_TRIES / len(self.values), 1.0))
        return min(chances)

    def is_lone(self, place: Floats, level: float) -> bool:
        """Whether at most one of the readings nearest to `place` is above `level`."""
        return bool(np.sum(self.values[self._tree.query(place, _AROUND)[1]] > level) <= 1)

    def _ranked(self, values: Floats) -> Floats:
        """Normal scores among the readings, in which a skewed field's noise is about even."""
        return np.interp(values, self._sorted, self._scores)


def _nearest(places: cKDTree, place: Floats) -> Ints:
    """The `places` that may share in a bump at `place`, nearest first."""
    return np.asarray(places.query(place, np.arange(min(places.n // 4, _LARGEST_CLUSTER)) + 1)[1])


def _across(centres: cKDTree, turn: Ints) -> Ints:
    """The nearest stretches (k, 8) to each, less those whose `turn` in the log is close."""
    near = _others(centres, _AROUND + 4)
    follows = np.abs(turn[near] - turn[:, None]) <= 2
    return np.take_along_axis(near, np.argsort(follows, axis=1, kind="stable"), 1)[:, :_AROUND]


def _others(places: cKDTree, count: int) -> Ints:
    """The `count` nearest other places, (n, count)."""
    near = places.query(places.data, min(count + 1, places.n))[1]
    return np.where(near == np.arange(places.n)[:, None], near[:, :1], near)[:, 1:]


def _dithered(values: Floats) -> Floats:
    """Counts and rounded values, spread evenly over their step so that they have quantiles."""
    distinct, counts = np.unique(values, return_counts=True)
    step = np.diff(distinct).min()
    if len(values) - counts.max() < 5:  # A few leaks on a blank background show no step.
        step = min(step, 1.0) if (distinct == distinct.round()).all() else 0.0
    return np.asarray(values + step * np.random.default_rng(0).uniform(-0.5, 0.5, len(values)))


def _stretches(places: Floats, gap: float) -> tuple[Ints, float]:
    """A number (n,) for the stretch of track that each reading is on, and the stretches' length.

    Stops that lie well apart are each a stretch of no length.
    """
    distinct, stop = np.unique(places @ [1, 1j], return_inverse=True)
    stops = np.column_stack([distinct.real, distinct.imag])
    step = np.median(cKDTree(stops).query(stops[:: len(stops) // 3000 + 1], 2)[0][:, 1])
    side = 4 * gap if step < 0.75 * gap else 0.0
    if len(stops) > _MOST_STRETCHES:
        side = max(side, float(np.ptp(stops, axis=0).max()) / math.sqrt(_MOST_STRETCHES))
    while side > step:
        square = np.unique(((stops - stops.min(axis=0)) // side) @ [1, 1j], return_inverse=True)[1]
        counts = np.bincount(square)
        centres = np.column_stack([_means(square, column) for column in stops.T])
        centres = centres[counts > np.median(counts) / 2]  # Scraps join their neighbours.
        if len(centres) >= 2 * FEWEST_PLACES:
            return np.unique(cKDTree(centres).query(places)[1], return_inverse=True)[1], side
        side /= 1.5
    return stop, 0.0


def _means(groups: Ints, values: Floats) -> Floats:
    return np.bincount(groups, values) / np.bincount(groups)


def _tilt(places: Floats, values: Floats) -> Floats:
    """The slope (2,) of the plane with the least absolute errors, which hot spots do not tip."""
    terms = np.column_stack([places - places.mean(axis=0), np.ones(len(places))])
    values, weights = values - np.median(values), np.ones(len(values))
    for _ in range(20):
        plane = np.linalg.lstsq(terms * weights[:, None], values * weights, rcond=1e-6)[0]
        errors = np.abs(values - terms @ plane)
        weights = np.maximum(errors, np.median(errors) or 1.0) ** -0.5
    return np.asarray(plane[:2])


def _has_pattern(values: Floats, near: Ints) -> bool:
    """Whether neighbours are clearly alike, by Moran's I of the ranks."""
    ranks = _centred_ranks(values)
    alike = ranks @ ranks[near].mean(axis=1)
    return bool(alike > max(0.25, 2.2 * math.sqrt(0.45 / len(values))))


def _centred_ranks(values: Floats) -> Floats:
    """Ranks with a mean of 0 and a length of 1."""
    ordered = np.sort(values)  # SciPy's `rankdata` would double the time to import a map.
    ranks = ordered.searchsorted(values) + ordered.searchsorted(values, "right") - len(values)
    return np.asarray(ranks / (np.linalg.norm(ranks) or 1.0))
