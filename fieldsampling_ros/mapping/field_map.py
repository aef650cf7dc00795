"""From readings to a map. Reports, displays, services and the `map` command all use this."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Protocol, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.answers.draws import Answer
from fieldsampling_ros.answers.peaks import Peaks
from fieldsampling_ros.arrays import TIME, Bools, Floats, Singles
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation import Posterior, Prediction, checks
from fieldsampling_ros.estimation.diagnostics.bursts import Kind
from fieldsampling_ros.estimation.diagnostics.support import (
    contradictions,
    merged,
    supported,
    supported_near_shore,
)
from fieldsampling_ros.estimation.diagnostics.validation import Validation, cross_validate
from fieldsampling_ros.estimation.fitting.estimate import Transform, estimate_field
from fieldsampling_ros.estimation.fitting.learnt_field import Estimate
from fieldsampling_ros.estimation.gp.local import LocalPosterior, krige
from fieldsampling_ros.estimation.gp.model import Model, checked_points
from fieldsampling_ros.estimation.gp.simulation import error_draws, standardised
from fieldsampling_ros.formats.logs.log import Log
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.barrier import barrier_of
from fieldsampling_ros.geometry.shore import Shore
from fieldsampling_ros.mapping import caveats, notes
from fieldsampling_ros.mapping.adjustment import Adjustment
from fieldsampling_ros.mapping.base import Map
from fieldsampling_ros.mapping.change_map import ChangeMap
from fieldsampling_ros.mapping.crossings import Crossings, crossings_of
from fieldsampling_ros.mapping.outliers import Outliers, lost_shoals, rows_of, without_spikes
from fieldsampling_ros.mapping.outline import hull, natural_edge
from fieldsampling_ros.mapping.pairing import MappedSurvey, Pair
from fieldsampling_ros.mapping.quantities import is_water_depth, kind_of

#: Under a given model, `FieldMap.until` kriges at most this many readings.
_MOST_FOR_A_STAGE = 3000

_Field: TypeAlias = Estimate | Posterior | LocalPosterior


class Predictor(Protocol):
    """Anything that predicts the field at points (m, 3)."""

    def predict(self, points: ArrayLike) -> Prediction: ...


class FieldMap(Map):
    """A field's mean and uncertainty. Make one with `map_log` or `map_points`.

    With a `model` this is plain kriging of every sample. Without one, false readings are left out
    unless `keep_spikes`, and the rest is learnt by `estimate_field`: the field may change with
    time unless `static`, `noise` is the sensor's stated standard deviation, and `transform` is
    "auto", "log" or "none". A strategy's own `predictor` stands in for that estimate. The
    field has a known value along the `shore`. If the samples have been screened already,
    `outliers` is what was found.

    Attributes:
        samples: The readings that the map is made from.
        model: As given, or as fitted.
        area: As given, or a little more than the samples' convex hull.
        time: The moment that is mapped, in seconds; that of the last sample unless you set it.
        outliers: The readings that were left out, and those that were kept in doubt.
        notes: What was dropped, assumed or adjusted, as sentences.
    """

    def __init__(
        self,
        samples: Log,
        area: Area | None = None,
        model: Model | None = None,
        *,
        static: bool = False,
        keep_spikes: bool = False,
        noise: float | None = None,
        transform: Transform = "auto",
        predictor: Predictor | None = None,
        shore: Shore | None = None,
        outliers: Outliers | None = None,
    ) -> None:
        checks.check_type("samples", samples, Log, "read by map_log or map_points")
        checks.check_type("model", model, Model | None, "a Model, or None to fit one")
        for name, flag in (("static", static), ("keep_spikes", keep_spikes)):
            checks.check_type(name, flag, int | np.bool_ | None, "True or False")
        _check_fit_options(samples.values, noise, transform)
        self.notes = list(samples.notes)
        self.fitted = model is None
        self.frame, self.predictor, self.shore = samples.frame, predictor, shore
        self._static, self._noise, self._transform = static, noise, transform
        if model and (static or model.barrier):  # A fitted model's barrier is of its own area.
            model = replace(model, time=None if static else model.time, barrier=None)
        self._given = model
        self.outliers = outliers or Outliers()
        if self.fitted and shore is not None:
            samples = self._afloat(samples, shore)
        if screens := self.fitted and not keep_spikes and outliers is None:
            samples, found, dropped = without_spikes(samples)
            self._add(found)
            self.notes += dropped
        self.samples = self._log = samples
        self.area = area or hull(self.samples.points)
        self._outlined = area is not None
        self._edge = natural_edge(area) if area and not shore else None
        self.time = float(self.samples.points[:, TIME].max())
        if screens and self.estimate:
            self._add(lost_shoals(samples, self.outliers, self.estimate.predict_reading))
        self.notes += self.outliers.on_doubtful()
        if self._given is not None:
            self._log = self._without_contradictions(self._log, self._given)
            if transform == "log":
                self.notes.append("the model is given, so --transform has no effect")
        if shore is not None:
            self.notes.append(f"took the value at the shore to be {shore}")
        if predictor is not None:
            self.notes.append("the map is the strategy's own estimate, and is not validated")
        elif isinstance(self._field, Estimate):
            self.notes += notes.on_estimate(self._field, self.samples)

    def predict(self, points: ArrayLike) -> Prediction:
        """The field, without sensor noise, at places (m, 2) at `time`, or at points (m, 3)."""
        points = self._checked(points)
        return self._adjusted((self.predictor or self._field).predict(points), points)

    def predict_reading(self, points: ArrayLike) -> Prediction:
        """As `predict`, for what the sensor would read there: with its noise."""
        points = self._checked(points)
        if self.predictor is None:
            return self._adjusted(_reading(self._field, points), points)
        noise = self.variance * self.model.noise
        return self._adjusted(_with_noise(self.predictor.predict(points), noise), points)

    def supported(self, points: ArrayLike) -> Bools:
        """Whether a reading is near enough to each of `points` to inform the map there, (m,)."""
        log, points, estimate = self._log, self._checked(points), self.estimate
        if estimate and estimate.banks:
            near = supported_near_shore(estimate, points)
        else:
            near = supported(self.model, self.variance, log.points, log.values, points)
        return near & estimate.inshore.is_near(points) if estimate and estimate.inshore else near

    @property
    def model(self) -> Model:
        return self._given or self._field.model

    @property
    def estimate(self) -> Estimate | None:
        """What was learnt from the samples; None if a model or a predictor was given."""
        return self._field if not self.predictor and isinstance(self._field, Estimate) else None

    @property
    def variance(self) -> float:
        """The field's variance, as given or as estimated."""
        field = self._field
        return field.variance if isinstance(field, Estimate) else field.squared_scale

    @cached_property
    def validation(self) -> Validation | None:
        """The error between tracks, from maps made afresh without the readings that they predict.

        None if the samples are too few.
        """
        if self.predictor is not None:
            return None
        log = self._log
        return cross_validate(
            lambda kept, points: _reading(self._fit(log.take(kept)), points),
            log.points,
            log.values,
            self.sites,
        )

    @cached_property
    def crossings(self) -> Crossings | None:
        """How well the tracks agree where they cross. None if they never do."""
        return crossings_of(self.samples, self.estimate.levelling if self.estimate else None)

    def since(self, old: FieldMap) -> ChangeMap:
        """The map of the change from `old` to this one: new less old, where both have a map.

        It is in this map's frame and unit. Raises `InputError` for other quantities or places.
        """
        checks.check_type("old", old, FieldMap, "the map of a survey, such as map_log gives")
        return ChangeMap(
            Pair(old._as_survey(), self._as_survey()), old._outlined and self._outlined
        )

    def _as_survey(self) -> MappedSurvey:
        fixed = copy.copy(self)  # Its time stays as it is now.
        fixed._drawn = None
        return MappedSurvey(
            self.samples,
            self.area,
            self.model,
            tuple(self.notes),
            self._depth_sign,
            fixed.predict,
            fixed.predict_reading,
            lambda places, *how: fixed._error_scores(fixed._checked(places), *how)[0],
            self.frame,
        )

    def _error_scores(
        self, points: Floats, count: int, random: np.random.Generator
    ) -> tuple[Singles, float]:
        field = self._field
        if isinstance(field, Estimate):
            return field.error_scores(points, count, random), field.freedom
        freedom = field.statistics.posterior(field.model.variance)[1]
        return standardised(error_draws(field, points, count, random)), freedom or 1.0

    @property
    def _depth_sign(self) -> int:
        at_zero = self.shore is not None and not self.shore.value
        return self.samples.depth_sign if is_water_depth(self.samples, at_zero) else 0

    def _caveats(self, answers: Sequence[Answer]) -> Iterator[str]:
        draws = answers[0].draws
        if not all(isinstance(answer, Peaks) for answer in answers):
            if not self._outlined:
                yield caveats.on_hull(draws)
            if draws.depth_sign and self._edge:
                yield caveats.NO_SHORE
            if draws.depth_sign and not self.samples.unit:
                yield caveats.NO_UNIT
        if self.model.time is not None:
            yield f"The field changes with time, and this is for {self.samples.moment(self.time)}."
        if self.predictor is not None:
            yield caveats.NOT_CHECKED
        elif self.fitted:
            yield from caveats.on_learnt_model(self.samples)
        else:
            yield caveats.on_given_model(self.samples, self.validation)
        yield from caveats.on_support(draws)

    def until(self, time: float) -> Predictor:
        """The map from what was read up to `time`, under the model of all that was read."""
        if isinstance(self._field, Estimate):
            return self._field.until(time)
        rows = np.flatnonzero(self._log.points[:, TIME] <= time)
        log = self._log.take(rows[:: len(rows) // _MOST_FOR_A_STAGE + 1])
        return krige(self.model, *self._with_shore(log), _MOST_FOR_A_STAGE // 3)

    @cached_property
    def _field(self) -> _Field:
        return self._fit(self._log)

    def _fit(self, log: Log) -> _Field:
        if self._given is not None:
            return krige(self._given, *self._with_shore(log))
        return estimate_field(
            log.points,
            log.values,
            self.sites,
            log.sources,
            self._noise,
            static=self._static,
            transform=self._transform,
            shore=self.shore,
            edge=self._edge,
            barrier=barrier_of(self.area),
            is_depth=kind_of(log.name, log.unit) is Kind.DEPTH,
        )

    def _with_shore(self, log: Log) -> tuple[Floats, Floats]:
        """What a given model kriges: the readings, and the known value along any shore."""
        known = log.points, log.values
        return self.shore.added_to(*known) if self.shore else known

    def _checked(self, points: ArrayLike) -> Floats:
        checks.check_number("the map's time", self.time, "a number of seconds")
        points = checked_points(points, self.time)
        if self._given is not None and not self.samples.timed:
            self._given.check_near_time_zero(points)
        return points

    @cached_property
    def _adjusted(self) -> Adjustment:
        fixed = self.estimate is not None and self.model.time is None
        predict = self._field.predict if fixed else None
        return Adjustment(self.outliers, self.samples, self.sites, predict)

    def _afloat(self, log: Log, shore: Shore) -> Log:
        """`log` without the readings on land, which have no place on the banks."""
        on_land = shore.distance(log.points) == 0
        if on_land.any():
            self.notes.append(notes.on_land(log, on_land))
        if on_land.all() or not on_land.any():
            return log
        self._add(Outliers(left_out=rows_of(log, on_land)))
        return log.take(~on_land)

    def _add(self, outliers: Outliers) -> None:
        self.outliers = Outliers.joined([self.outliers, outliers])

    def _without_contradictions(self, log: Log, model: Model) -> Log:
        points = log.points
        while len(pairs := contradictions(model, points, log.values)):
            if points is log.points:
                self.notes.append(notes.on_contradictions(log, pairs, model))
            points = merged(points, pairs)
        return replace(log, points=points)


def _check_fit_options(values: Floats, noise: float | None, transform: Transform) -> None:
    if noise is not None:
        checks.check_non_negative("noise", noise)
        if noise > 1e30:
            raise InputError("noise must be the sensor's standard deviation, in the values' unit")
    if not isinstance(transform, str) or transform not in get_args(Transform):
        raise InputError(f"transform must be auto, log or none, not {transform!r:.60}")
    if transform == "log" and values.min() < 0:
        raise InputError(
            f"the log transform needs values of 0 or more, but there is {values.min():g}; "
            "use --transform auto"
        )


def _reading(field: _Field, points: Floats) -> Prediction:
    if isinstance(field, Estimate):
        return field.predict_reading(points)
    return _with_noise(field.predict(points), field.squared_scale * field.model.noise)


def _with_noise(field: Prediction, variance: float) -> Prediction:
    return replace(field, scale=np.sqrt(field.scale**2 + variance))
