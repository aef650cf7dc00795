"""The places at which two surveys can be compared, and what they differ by there."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import Bools, Floats, Ints, Singles
from fieldsampling_ros.estimation.gp.posterior import Prediction

#: About the most comparisons, which is as many as a map has cells.
_MOST = 40_000
#: Comparisons keep apart by this share of the distance over which the maps usually predict, and by
#: this share of their distance from the other survey. Closer ones would add little.
_OF_USUAL_GAP, _OF_DISTANCE = 0.3, 0.7
#: Errors that are only that share of the distance apart are still alike, so their variance counts
#: this many times.
_REDUNDANCY = 2.2
#: The ratio between one size of that spacing and the next.
_STEP = 1.3


class Survey(Protocol):
    """A survey's readings and its map."""

    @property
    def places(self) -> Floats:
        """Where the readings are, (n, 2)."""

    @property
    def noise(self) -> float:
        """The variance of one reading about the field."""

    def predict(self, places: Floats) -> Prediction: ...

    def remoteness(self, places: Floats) -> Floats:
        """For `places` (m, 2): 0 among the readings, rising to 1 where they support no map."""

    def error_scores(self, places: Floats, count: int, random: np.random.Generator) -> Singles:
        """Normal scores (m, count) that are correlated as the map's errors at `places` are."""


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Two maps at n places (n, 2), each of which one of the surveys has read."""

    places: Floats
    #: The new map less the old one, and the mean of the two.
    change: Floats
    level: Floats
    #: The variance that `change` would have if both surveys had read the place.
    noise: Floats
    #: The variance that is added because one of them has not.
    unread: Floats

    @classmethod
    def of(cls, old: Survey, new: Survey, gap: float) -> Comparisons:
        """Every crossing, all of a repeated lane, and a few places on lanes that lie apart.

        The maps usually predict over `gap` metres.
        """
        places = np.vstack([old.places, new.places])
        trees = [cKDTree(s.places, balanced_tree=False, compact_nodes=False) for s in (old, new)]
        spacing = _OF_USUAL_GAP * gap
        while len(np.unique(_cells(places, spacing))) > _MOST:
            spacing *= _STEP
        # Far from the other survey an exact search is slow, and a rough distance will do.
        apart = np.r_[
            trees[1].query(old.places, eps=0.1)[0], trees[0].query(new.places, eps=0.1)[0]
        ]
        rows = _spread(places, apart, spacing)
        places, crowding = places[rows], np.minimum(_OF_DISTANCE * apart[rows] / spacing, 1.0)
        before, after = old.predict(places), new.predict(places)
        low, high = np.sort(np.square([before.std, after.std]), axis=0)
        level = (before.mean + after.mean) / 2
        # Readings with no noise at all still differ by rounding.
        least = np.square(1e-9 * (np.abs(level).max() or 1.0))
        # A map smooths the noise, so that neighbours share it. Together they still hold it all.
        sensors = sum(
            survey.noise / tree.query_ball_point(places, spacing * 0.6, return_length=True).clip(1)
            for survey, tree in zip((old, new), trees, strict=True)
        )
        noise = np.maximum(2 * low, sensors) + least
        unread = (high - low) * _REDUNDANCY**crowding
        return cls(places, after.mean - before.mean, level, noise, unread)

    def take(self, rows: Ints | Bools) -> Comparisons:
        return Comparisons(*(getattr(self, field.name)[rows] for field in fields(self)))


def _spread(places: Floats, apart: Floats, least: float) -> Ints:
    """Rows of `places` that keep their spacing. Those least `apart` are chosen first."""
    order = np.argsort(apart, kind="stable")
    wanted = np.maximum(_OF_DISTANCE * apart[order] / least, 1.0)
    sizes = np.rint(np.log(wanted) / np.log(_STEP))
    kept = order[:0]
    for size in np.unique(sizes):
        rows, spacing = order[sizes == size], least * _STEP**size
        rows = rows[np.sort(np.unique(_cells(places[rows], spacing / 2), return_index=True)[1])]
        nearest = cKDTree(places[kept]).query(places[rows], distance_upper_bound=spacing)[0]
        rows = rows[np.isinf(nearest)]
        tree, free = cKDTree(places[rows]), np.ones(len(rows), dtype=bool)
        for index, row in enumerate(rows):
            if free[index]:
                free[tree.query_ball_point(places[row], spacing)] = False
                free[index] = True
        kept = np.r_[kept, rows[free]]
    return kept


def _cells(places: Floats, side: float) -> Floats:
    """A number (n,) for the square of this `side` that each of `places` is in."""
    column, row = np.floor((places - places.min(axis=0)) / side).T
    return np.asarray(column * (row.max() + 1) + row)
