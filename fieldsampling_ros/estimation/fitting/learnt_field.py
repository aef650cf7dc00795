"""A field that was learnt from readings, and its predictions."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import TIME, XY, Floats, Singles, with_time
from fieldsampling_ros.estimation.fitting.adjusted import adjust
from fieldsampling_ros.estimation.fitting.banks import Banks, Profile
from fieldsampling_ros.estimation.fitting.crossovers import Levelling
from fieldsampling_ros.estimation.fitting.extrapolation import (
    BankExtrapolation,
    Extrapolation,
    Inshore,
)
from fieldsampling_ros.estimation.fitting.local_variance import LocalVariance
from fieldsampling_ros.estimation.fitting.warp import Warp
from fieldsampling_ros.estimation.gp.drift import OFF_TRACK, drift_of
from fieldsampling_ros.estimation.gp.local import LocalPosterior, krige
from fieldsampling_ros.estimation.gp.model import Model, as_points
from fieldsampling_ros.estimation.gp.posterior import Posterior, Prediction
from fieldsampling_ros.estimation.gp.simulation import error_draws, standardised

#: More samples than this are kriged locally: the fitted model's error outweighs that approximation.
_EXACT_LIMIT = 700
#: A local variance rests on a handful of residuals, so predictions follow a heavy-tailed t.
DEGREES_OF_FREEDOM = 8.0
#: The mean stays within this share of the readings' range beyond it.
_OVERSHOOT = 0.15
#: Noise may take a reading past the shore's value by this share of that range.
_NOISE_AT_SHORE = 0.02
#: The error of a rise or fall along the banks, as a share of it: where the mean follows them, and
#: where they are only suspected.
_BANK_ERROR, _SUSPECTED_ERROR = 0.35, 0.7


@dataclass(frozen=True, eq=False)
class Estimate:
    """The field, as `estimate_field` found it.

    Its latent form is that of the values without the `banks`, and then under the `warp`.
    """

    #: The stationary model of the readings as they are, and the field's variance under it.
    model: Model
    variance: float
    #: The places (m, 3) that stand for the area, at the last reading's time.
    sites: Floats
    #: The latent field's model, and its variance at each place.
    latent_model: Model
    local_variance: LocalVariance
    #: Points (n, 3) as `latent_model` takes them, latent values (n,), and when each was read.
    points: Floats
    values: Floats
    times: Floats
    #: The lowest and the highest reading.
    span: tuple[float, float]
    #: The standard deviation of the field, without its banks, to assume far from all readings.
    spread: float
    banks: Banks | None
    inshore: Inshore | None
    #: Banks that the readings show along an edge of unknown value. The mean does not follow them.
    suspected: Banks | None = None
    freedom: float = 1.0
    margin: float = 1.0
    #: The share of the nugget that is the sensor's. The rest is detail that the map lacks.
    noise_share: float = 0.0
    #: The latent variance of a reading about those pooled with it, and of the sources' offsets.
    scatter: float = 0.0
    warp: Warp | None = None
    levelling: Levelling = field(default_factory=Levelling)

    def predict(self, points: ArrayLike) -> Prediction:
        """The field at `points` (m, 3), or at places (m, 2) at the last reading's time."""
        return self._predict(points, (1 - self.noise_share) * self.latent_model.nugget, 0.0)

    def predict_reading(self, points: ArrayLike) -> Prediction:
        """As `predict`, for what a sensor would read there on a new pass."""
        model = self.latent_model
        return self._predict(points, model.nugget + drift_of(model), self.scatter)

    @cached_property
    def expected_rmse(self) -> float:
        """The root mean square error to expect over the sites."""
        return self.predict(self.sites).expected_rmse

    def roughness(self, places: Floats) -> Floats:
        """The local standard deviation (m,) at `places` (m, 2), relative to its mean over them."""
        height = np.sqrt(self.local_variance.by_place(places))
        if self.warp is not None:
            height /= self.warp.slope(self._flattened(self._timed(places), 0.0, 0.0).mean)
        if self.banks is not None:
            height *= self.banks.at(places).factor
        return height / (height.mean() or 1.0)

    def error_scores(self, points: Floats, count: int, random: np.random.Generator) -> Singles:
        """`count` draws (m, count) that are correlated as the errors at `points` (m, 3) are."""
        errors = error_draws(self._posterior, points, count, random)
        detail = (1 - self.noise_share) * self.latent_model.nugget
        errors += math.sqrt(detail) * random.standard_normal(errors.shape, dtype=np.float32)
        return standardised(errors)

    def until(self, time: float) -> Estimate:
        """The estimate from the readings up to `time`, under the model learnt from all of them."""
        kept = self.times <= max(time, self.times.min())
        points, values, times = self.points[kept], self.values[kept], self.times[kept]
        return replace(self, points=points, values=values, times=times)

    @cached_property
    def _posterior(self) -> Posterior | LocalPosterior:
        model = replace(self.latent_model, variance=1.0)
        return krige(model, self.points, self.values, _EXACT_LIMIT)

    @cached_property
    def extrapolation(self) -> Extrapolation:
        """How far places are from the readings."""
        return Extrapolation(self.latent_model, self.points)

    @cached_property
    def _on_banks(self) -> BankExtrapolation:
        banks = self.banks or self.suspected
        assert banks is not None
        return BankExtrapolation(banks, self.points, usual_gap(self.points, self.sites))

    def _timed(self, points: ArrayLike) -> Floats:
        return as_points(points, self.sites[0, TIME])

    def _predict(self, points: ArrayLike, nugget: float, scatter: float) -> Prediction:
        points = self._timed(points)
        kriged = self._flattened(points, nugget, scatter)
        least = self.spread * self.extrapolation.least_std(points)
        if self.inshore is not None:
            least = np.maximum(least, self.inshore.least_std(points))
        extra = np.sqrt(np.maximum(least**2 - kriged.std**2, 0.0))
        if self.banks is not None:
            return self._with_banks(self.banks.at(points), points, kriged, extra)
        if self.suspected is not None:
            slope = self._on_banks.change(points, self.suspected.at(points))
            extra = np.hypot(extra, _SUSPECTED_ERROR * slope)
        floor = -math.inf if self.warp is None else self._floor  # As for the unwidened intervals.
        return adjust(kriged, extra, bounds=(floor, math.inf)) if extra.any() else kriged

    def _with_banks(
        self, there: Profile, points: Floats, flattened: Prediction, extra: Floats
    ) -> Prediction:
        slope = _BANK_ERROR * there.offshore * self._on_banks.change(points, there)
        extra = np.linalg.norm([there.factor * extra, there.unseen, slope], axis=0)
        low, high = min(self.span[0], there.value), max(self.span[1], there.value)
        # A field whose readings are all on one side of the shore's value stays on that side.
        slack = _NOISE_AT_SHORE * (high - low)
        floor = low if there.value - low <= slack else -math.inf
        ceiling = high if high - there.value <= slack else math.inf
        mean = there.restore(flattened.mean).clip(*_with_overshoot(low, high)).clip(floor, ceiling)
        return adjust(flattened, extra, mean=mean, factor=there.factor, bounds=(floor, ceiling))

    @property
    def _floor(self) -> float:
        return 0.0 if self.span[0] >= 0 and self.banks is None else -math.inf

    def _flattened(self, points: Floats, nugget: float, scatter: float) -> Prediction:
        """The field without any banks."""
        asked = points if self.model.time else with_time(points, OFF_TRACK)
        kriged = self._posterior.predict(asked)
        limits = _with_overshoot(*self.span)
        if self.banks is not None:
            limits = _with_overshoot(self.values.min(), self.values.max())
        elif self.warp is not None:
            limits = self.warp(limits)
        mean = kriged.mean.clip(*limits)
        variance = self.margin**2 * self.local_variance(points[:, XY], kriged.scale**2 + nugget)
        variance += scatter + np.square(kriged.mean - mean)
        scale = np.sqrt(variance * (1 - 2 / DEGREES_OF_FREEDOM))
        latent = Prediction(mean, scale, self.freedom, self.margin)
        if self.warp is None:
            return replace(latent, mean=np.maximum(mean, self._floor))
        return self.warp.back(latent, self._floor)


def usual_gap(points: Floats, sites: Floats) -> float:
    """The distance over which the map usually has to predict."""
    return float(np.median(cKDTree(points[:, XY]).query(sites[:, XY])[0]))


def _with_overshoot(low: float, high: float) -> Floats:
    return np.array([low, high]) + _OVERSHOOT * (high - low) * np.array([-1, 1])
