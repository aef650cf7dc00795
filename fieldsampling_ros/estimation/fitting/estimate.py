"""From readings to a field and its uncertainty, when no model is given.

docs/methods/maps.md gives the reason for each step, and its effect on real data.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import TIME, XY, Floats, Ints, with_time
from fieldsampling_ros.estimation.fitting import calibration
from fieldsampling_ros.estimation.fitting.adjusted import adjust
from fieldsampling_ros.estimation.fitting.banks import Banks, Edge, Shore
from fieldsampling_ros.estimation.fitting.crossovers import Levelling, level
from fieldsampling_ros.estimation.fitting.extrapolation import BankExtrapolation, Extrapolation
from fieldsampling_ros.estimation.fitting.local_variance import LocalVariance
from fieldsampling_ros.estimation.fitting.stationary import SMOOTHNESSES, Search
from fieldsampling_ros.estimation.fitting.tracks import Tracks
from fieldsampling_ros.estimation.fitting.warp import Warp, fit_warp
from fieldsampling_ros.estimation.gp.barrier import Barrier
from fieldsampling_ros.estimation.gp.drift import OFF_TRACK, drift_of, without_drift
from fieldsampling_ros.estimation.gp.local import LocalPosterior, krige
from fieldsampling_ros.estimation.gp.model import Model, as_points, checked_samples
from fieldsampling_ros.estimation.gp.posterior import Posterior, Prediction

Transform = Literal["auto", "log", "none"]

#: More samples than this are kriged locally: the fitted model's error outweighs that approximation.
_EXACT_LIMIT = 700
#: A local variance rests on a handful of residuals, so predictions follow a heavy-tailed t.
_DEGREES_OF_FREEDOM = 8.0
#: The mean stays within this share of the readings' range beyond it.
_OVERSHOOT = 0.15
#: However flat the bottom is where it was sounded, elsewhere its spread is this share of its depth.
_DEPTH_SPREAD = 0.2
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
        return BankExtrapolation(banks, self.points, _gap(self.points, self.sites))

    def _timed(self, points: ArrayLike) -> Floats:
        return as_points(points, self.sites[0, TIME])

    def _predict(self, points: ArrayLike, nugget: float, scatter: float) -> Prediction:
        points = self._timed(points)
        kriged = self._flattened(points, nugget, scatter)
        least = self.spread * self.extrapolation.least_std(points)
        extra = np.sqrt(np.maximum(least**2 - kriged.std**2, 0.0))
        if self.banks is not None:
            there, bounds = self.banks.at(points), _sides(self.banks.value, *self.span)
            slope = _BANK_ERROR * there.offshore * self._on_banks.change(points, there)
            extra = np.linalg.norm([there.factor * extra, there.unseen, slope], axis=0)
            limits = _with_overshoot(min(self.span[0], there.value), max(self.span[1], there.value))
            mean = there.restore(kriged.mean).clip(*limits).clip(*bounds)
            return adjust(kriged, extra, mean=mean, factor=there.factor, bounds=bounds)
        if self.suspected is not None:
            slope = self._on_banks.change(points, self.suspected.at(points))
            extra = np.hypot(extra, _SUSPECTED_ERROR * slope)
        bounds = _sides(0.0, *self.span)
        return adjust(kriged, extra, bounds=bounds) if extra.any() else kriged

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
        scale = np.sqrt(variance * (1 - 2 / _DEGREES_OF_FREEDOM))
        latent = Prediction(mean, scale, self.freedom, self.margin)
        floor = 0.0 if self.span[0] >= 0 and self.banks is None else -math.inf
        if self.warp is None:
            return replace(latent, mean=np.maximum(mean, floor))
        return self.warp.back(latent, floor)


def estimate_field(
    points: ArrayLike,
    values: ArrayLike,
    sites: ArrayLike,
    sources: Ints | None = None,
    noise: float | None = None,
    *,
    static: bool = False,
    transform: Transform = "auto",
    kernels: tuple[str, ...] = SMOOTHNESSES,
    shore: Shore | None = None,
    edge: Edge | None = None,
    barrier: Barrier | None = None,
    is_depth: bool = False,
) -> Estimate:
    """Learn the field from `values` (n,) read at `points` (n, 2), or (n, 3) with time.

    `sites` (m, 2) are a few hundred places spread over the area to map. `sources` (n,) tell the
    sensors apart; without times, each one's rows are in the order of reading. `noise` is one
    reading's standard deviation. `kernels` are those to try for the smooth structure. A field with
    a `shore` does not change with time. Without one, the error is wider along an `edge`
    where the readings show banks. Correlation goes round the `barrier`.
    """
    points, values = checked_samples(points, values)
    sources = np.zeros(len(values), dtype=np.int64) if sources is None else np.asarray(sources)
    sites = with_time(as_points(sites), points[:, TIME].max())
    span = float(values.min()), float(values.max())
    gap = _gap(points, sites)

    tracks = Tracks.of(points, values, sources)
    tracks = tracks.pooled(min(gap / 8, tracks.extent / 500) or 1e-9)
    levelling = level(tracks)
    read = tracks = levelling.apply(tracks)
    banks, zero = None, 0.0 if is_depth else None
    if shore is not None:
        banks, zero = Banks.along(shore, read.points, read.values, sites), shore.value
        tracks = replace(read, values=banks.at(read.points).flatten(read.values))
    spread = _spread(tracks.values, zero)
    times = tracks.points[:, TIME] if tracks.timed else np.zeros(len(tracks.values))
    extent = max(tracks.extent, float(np.ptp(sites[:, XY], axis=0).max())) or 1.0
    stretch = tracks.stretch_limit(gap)
    search = Search(tracks, extent, kernels, levelling, gap, stretch, barrier=barrier)
    if not search.can_learn:
        guess = search.model
        values = values if banks is None else banks.at(points).flatten(values)
        variance = krige(guess, points, values).squared_scale
        even = LocalVariance(points[:1, XY], np.sqrt([variance]), np.ones(1), extent)
        times = points[:, TIME]
        return Estimate(
            guess, variance, sites, guess, even, points, values, times, span, spread, banks
        )

    search.run(time=not static and shore is None)
    sensor = tracks.sensor_variance(gap, noise)
    if noise:
        search.raise_nugget(sensor)
    if crowded := tracks.are_crowded(gap):
        search.add_roughness(2 * gap)
    plain = search
    if banks is not None and np.ptp(read.values):
        plain = copy.copy(search)
        plain.refit(read.values)
    model, variance = without_drift(plain.model), plain.variance(plain.model)

    warp = _choose_warp(search, transform, sites, crowded)
    gain = 1.0  # From a small variance of the readings to that of the latent values.
    if warp is not None:
        gain = float(np.median(warp.slope(tracks.values))) ** 2
        search.refit(warp(tracks.values))
        if crowded:
            search.add_roughness(2 * gap)
    latent = search.model
    offsets = np.square(list(levelling.offsets.values()) or 0.0).mean()
    return Estimate(
        model,
        variance,
        sites,
        latent,
        calibration.calibrate(search, sites, gap),
        search.points,
        search.values,
        times,
        span,
        spread,
        banks,
        Banks.suspected(edge, read.points, read.values, sites) if edge and not banks else None,
        freedom=min(_DEGREES_OF_FREEDOM, len(tracks.values) - 1),
        margin=calibration.interval_margin(search),
        noise_share=min(sensor * gain / (search.variance(latent) * latent.nugget), 1.0),
        scatter=float(tracks.scatter + offsets) * gain,
        warp=warp,
        levelling=levelling,
    )


def _gap(points: Floats, sites: Floats) -> float:
    """The distance over which the map usually has to predict."""
    return float(np.median(cKDTree(points[:, XY]).query(sites[:, XY])[0]))


def _sides(value: float, low: float, high: float) -> tuple[float, float]:
    """The bounds of a field: if all readings are on one side of `value`, it stays on that side."""
    return value if low >= value else -math.inf, value if high <= value else math.inf


def _spread(values: Floats, zero: float | None) -> float:
    least = 0.0 if zero is None else _DEPTH_SPREAD * abs(values.mean() - zero)
    return float(max(values.std(), least))


def _with_overshoot(low: float, high: float) -> Floats:
    return np.array([low, high]) + _OVERSHOOT * (high - low) * np.array([-1, 1])


def _choose_warp(search: Search, transform: Transform, sites: Floats, crowded: bool) -> Warp | None:
    """Along tracks the likelihood sees only short distances, so a warp must also predict better."""
    if transform != "auto":
        return (
            Warp.logarithm(search.values)
            if transform == "log" and search.values.max() > 0
            else None
        )
    warp = fit_warp(search.likelihood, search.model, search.values)
    if warp and crowded and not calibration.predicts_better(warp, search, sites):
        return None
    return warp
