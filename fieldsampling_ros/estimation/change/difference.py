"""The change from one survey to another, kriged from their comparisons."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import XY, Bools, Floats, Ints, Singles, with_time
from fieldsampling_ros.estimation.change.comparison import Comparisons, Survey
from fieldsampling_ros.estimation.change.prior import learn_prior
from fieldsampling_ros.estimation.fitting.learnt_field import DEGREES_OF_FREEDOM, usual_gap
from fieldsampling_ros.estimation.gp.conditioning import factor
from fieldsampling_ros.estimation.gp.local import LocalPosterior
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.estimation.gp.simulation import prior_draws, standardised

#: Up to this many comparisons, all count for every place.
_EXACT_LIMIT = 1000
_POINTS_AT_ONCE = 1000
#: The tracks meet if so many comparisons have readings of both surveys close by.
_FEWEST_MEETINGS = 5
#: The plain difference of the maps takes over as its error falls between these shares of kriging's.
_SURER = (0.4, 0.8)
#: A map's error is left out of the draws where it is under this share of the whole.
_NEGLIGIBLE = 0.05


class _Block(NamedTuple):
    """The kriging of some `rows` (m,) of the places, from the comparisons `samples` (n,)."""

    samples: Ints
    rows: Ints
    #: The kriging weights (m, n) and variances (m,).
    weights: Floats
    variance: Floats
    #: How much the block counts (m,), where it overlaps others. The shares at a place add up to 1.
    share: Floats


class _Parts(NamedTuple):
    """The change at some places, and the standard deviations of its three independent errors."""

    places: Floats
    level: Floats
    mean: Floats
    kriging: Floats
    of_old: Floats
    of_new: Floats

    @property
    def std(self) -> Floats:
        return np.sqrt(self.kriging**2 + self.of_old**2 + self.of_new**2)


class Difference:
    """The `new` field less the `old` one, over an area that `sites` (m, 2) stand for.

    Where much has changed and both maps are sure, as in dense surveys, it is one less the other.
    Far from either survey's readings, that map's whole error is added to the change's.
    """

    freedom = DEGREES_OF_FREEDOM

    def __init__(self, old: Survey, new: Survey, sites: Floats) -> None:
        self.old, self.new = old, new
        gap = min(usual_gap(old.places, sites), usual_gap(new.places, sites)) or 1e-9
        self.seen = seen = Comparisons.of(old, new, gap)
        apart = (
            cKDTree(old.places).query(seen.places)[0] + cKDTree(new.places).query(seen.places)[0]
        )
        self.tracks_meet = np.count_nonzero(apart < gap / 2) >= _FEWEST_MEETINGS
        self._prior = prior = learn_prior(seen, sites, gap)
        self._noise = prior.noise(seen)
        #: The stationary model that is nearest to the one in use.
        self.variance = prior.variance + float(prior.tilt(seen.level).var())
        self.model = replace(prior.model, noise=float(np.median(self._noise)) / self.variance)
        points = with_time(seen.places, 0.0)
        self._boxes = LocalPosterior(prior.model, points, seen.change)
        # The mean's slope is what it gains at the same sites when the level rises by 1.
        few = sites[:: len(sites) // 20 + 1]
        low, high = (self._krige(few, np.full(len(few), prior.middle + up))[0] for up in (0, 1))
        self._slope = math.sqrt(np.mean(np.square(high - low)))
        self._largest: _Parts | None = None

    def predict(self, points: ArrayLike) -> Prediction:
        """The change at `points` (m, 2+)."""
        parts = self._parts(as_points(points)[:, XY])
        scale = parts.std * math.sqrt(1 - 2 / self.freedom)
        return Prediction(parts.mean.copy(), scale, self.freedom)

    def supported(self, points: Floats) -> Bools:
        """Whether both surveys have readings near enough to each of `points` (m, 2+)."""
        return (self.old.remoteness(points[:, XY]) < 1) & (self.new.remoteness(points[:, XY]) < 1)

    def error_scores(self, points: Floats, count: int, random: np.random.Generator) -> Singles:
        """`count` draws (m, count) that are correlated as the errors at `points` (m, 2+) are."""
        parts = self._parts(points[:, XY])
        errors = standardised(self._kriging_errors(parts.places, parts.level, count, random))
        errors *= parts.kriging[:, None]
        for survey, std in ((self.old, parts.of_old), (self.new, parts.of_new)):
            if len(rows := np.flatnonzero(std > _NEGLIGIBLE * parts.std)):
                scores = survey.error_scores(parts.places[rows], count, random)
                scores *= std[rows, None]
                errors[rows] += scores
        return standardised(errors)

    def _parts(self, places: Floats) -> _Parts:
        """The largest are kept, since a map, its draws and its files all ask for the same grid."""
        if self._largest is not None and np.array_equal(self._largest.places, places):
            return self._largest
        before, after = self.old.predict(places), self.new.predict(places)
        level = (before.mean + after.mean) / 2
        mean, variance = self._krige(places, level)
        kriging = np.sqrt(variance + np.finfo(float).tiny)
        plain = np.interp(np.hypot(before.std, after.std) / kriging, _SURER, [1.0, 0.0])
        mean += plain * (after.mean - before.mean - mean)
        of_old = np.maximum(self.old.remoteness(places), plain) * before.std
        of_new = np.maximum(self.new.remoteness(places), plain) * after.std
        # The level's error passes through the slope. One map's draws stand for it.
        of_new = np.hypot(of_new, (1 - plain) * self._slope * (before.std + after.std) / 2)
        parts = _Parts(places.copy(), level, mean, (1 - plain) * kriging, of_old, of_new)
        if self._largest is None or len(places) >= len(self._largest.places):
            self._largest = parts
        return parts

    def _krige(self, places: Floats, level: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.zeros((2, len(places)))
        for block in self._blocks(places, level):
            mean[block.rows] += block.share * (block.weights @ self.seen.change[block.samples])
            variance[block.rows] += block.share * block.variance
        return mean, variance

    def _kriging_errors(
        self, places: Floats, level: Floats, count: int, random: np.random.Generator
    ) -> Singles:
        """Changes are drawn from the prior, compared with noise, and kriged as the real one was."""
        prior, seen = self._prior, self.seen
        everywhere = np.vstack([seen.places, places])
        changes = prior_draws(prior.model, with_time(everywhere, 0.0), count, random)
        changes *= prior.size(everywhere)[:, None]
        changes += np.outer(prior.tilt(np.r_[seen.level, level]), random.standard_normal(count))
        read, errors = np.split(changes, [len(seen.places)])
        read += np.sqrt(self._noise)[:, None] * random.standard_normal(read.shape)
        for block in self._blocks(places, level):
            errors[block.rows] -= block.share[:, None] * (block.weights @ read[block.samples])
        return errors

    def _blocks(self, places: Floats, level: Floats) -> Iterator[_Block]:
        """Ordinary kriging at `places` (m, 2), in the overlapping boxes of `LocalPosterior`."""
        prior, seen = self._prior, self.seen
        boxes = [(np.arange(len(seen.places)), np.arange(len(places)), np.ones(len(places)))]
        if len(seen.places) > _EXACT_LIMIT:
            boxes = list(self._boxes.patches(with_time(places, 0.0)))
        total = np.zeros(len(places))
        for _, rows, weight in boxes:
            total[rows] += weight
        for samples, rows, weight in boxes:
            known, tilt = seen.places[samples], prior.tilt(seen.level[samples])
            covariance = prior.field_covariance(known, known) + np.outer(tilt, tilt)
            std = np.sqrt(covariance.diagonal() + self._noise[samples])
            lower = factor(covariance / np.outer(std, std), self._noise[samples] / std**2)
            inverse = cho_solve((std[:, None] * lower, True), np.eye(len(samples)))
            of_ones = inverse.sum(axis=0)
            for part in np.array_split(np.arange(len(rows)), len(rows) // _POINTS_AT_ONCE + 1):
                asked, its_tilt = places[rows[part]], prior.tilt(level[rows[part]])
                cross = prior.field_covariance(asked, known) + np.outer(its_tilt, tilt)
                weights = cross @ inverse
                missed = 1 - weights.sum(axis=1)
                left = prior.size(asked) ** 2 + its_tilt**2 - (weights * cross).sum(axis=1)
                weights += np.outer(missed, of_ones / of_ones.sum())
                variance = np.maximum(left, 0.0) + missed**2 / of_ones.sum()
                yield _Block(
                    samples, rows[part], weights, variance, weight[part] / total[rows[part]]
                )
