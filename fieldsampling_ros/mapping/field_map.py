"""Samples, the model that suits them, and the map that follows."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..estimation.fitting import checked_samples, fit_model
from ..estimation.local import krige
from ..estimation.model import Model, as_points
from ..estimation.posterior import Prediction
from ..estimation.screening import screen
from ..estimation.validation import Validation, cross_validate
from ..estimation.variogram import Variogram, variogram
from ..geometry.area import Area
from ..scenario.logs import Log

#: From this many cross-validated readings on, their errors are trusted over the model's variance.
_ENOUGH_TO_CALIBRATE = 200


def map_points(
    points: ArrayLike,
    values: ArrayLike,
    *,
    model: Model | None = None,
    area: shapely.Polygon | shapely.MultiPolygon | ArrayLike | None = None,
    static: bool = False,
    keep_spikes: bool = False,
) -> FieldMap:
    """Map `values` (n,) read at `points`: (n, 2) in metres, or (n, 3) with time in seconds.

    The options are those of `FieldMap`. Raises `InputError` for numbers that are not finite.
    """
    points, values = checked_samples(points, values)
    if not len(values):
        raise InputError("a map needs at least one sample")
    log = Log(points, values, timed=bool(np.ptp(points[:, 2])))
    outline = None if area is None else Area(area)
    return FieldMap(log, outline, model, static=static, keep_spikes=keep_spikes)


class FieldMap:
    """A field's mean and uncertainty. Make one with `map_log` or `map_points`.

    With a `model` this is plain kriging of every sample. Without one:

    - lone spikes are left out, unless `keep_spikes`;
    - the model is fitted by likelihood, and may change with time unless `static`;
    - from 200 samples on, the variance is scaled so that cross-validation covers 95%;
    - the mean is kept from going negative if no reading is.

    Attributes:
        samples: Those that the map is made from.
        model: As given, or as fitted.
        area: As given, or a little more than the samples' convex hull.
        time: The moment that is mapped, in seconds; that of the last sample unless you set it.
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
    ) -> None:
        self.notes = list(samples.notes)
        self.fitted = model is None
        self.samples = self._without_spikes(samples) if self.fitted and not keep_spikes else samples
        points, values = self.samples.points, self.samples.values
        self.area = area or _hull(points)
        self.frame = samples.frame
        self.time = float(points[:, 2].max())
        self.model = model or fit_model(points, values, time=not static)
        if static:
            self.model = replace(self.model, time=None)
        self._posterior = krige(self.model, points, values)
        self._floor = 0.0 if self.fitted and values.min() >= 0 else -math.inf
        if self.fitted:
            self._review_fit()

    def predict(self, points: ArrayLike) -> Prediction:
        """The field, without sensor noise, at places (m, 2) at `time`, or at points (m, 3)."""
        points = as_points(points, self.time)
        if not np.isfinite(points).all():
            raise InputError("the points to predict at must be finite")
        prediction = self._posterior.predict(points)
        return replace(prediction, mean=np.maximum(prediction.mean, self._floor))

    def predict_reading(self, points: ArrayLike) -> Prediction:
        """As `predict`, for what the sensor would read there: with its noise."""
        field = self.predict(points)
        return replace(field, scale=np.sqrt(field.scale**2 + self.variance * self.model.noise))

    @property
    def variance(self) -> float:
        """The field's variance, as given or as estimated."""
        return self._posterior.squared_scale

    @cached_property
    def validation(self) -> Validation | None:
        """How well samples are predicted from the others; None if they are too few."""
        return cross_validate(self._posterior)

    @cached_property
    def variogram(self) -> Variogram:
        """The samples' variogram beside the model's."""
        return variogram(self.model, self.variance, self.samples.points, self.samples.values)

    def save(
        self,
        folder: str | Path,
        *,
        at: ArrayLike | None = None,
        cell: float | None = None,
        epsg: int | None = None,
    ) -> Path:
        """Write the map, the model and a report into a new or empty folder, and return its path.

        The grid has cells of `cell` metres. `map.csv` holds that grid, or else the points `at`.
        `epsg` names the projected system of x and y, for the GeoTIFF of samples without degrees.
        """
        from .output import save

        return save(self, Path(folder), at, cell, epsg)

    def _without_spikes(self, samples: Log) -> Log:
        spikes = screen(samples.points, samples.values).suspect
        if spikes.any():
            examples = ", ".join(f"{value:g}" for value in samples.values[spikes][:5])
            self.notes.append(
                f"left out {spikes.sum():,} of {len(spikes):,} readings as lone spikes "
                f"({examples}); --keep-spikes keeps them"
            )
        return replace(samples, points=samples.points[~spikes], values=samples.values[~spikes])

    def _review_fit(self) -> None:
        """Say what the fit cannot be trusted for, and calibrate its intervals."""
        values = self.samples.values
        if not np.ptp(values):
            self.notes.append(
                "all readings are equal, so the map is flat and its std means nothing"
            )
            return
        if len(self._posterior.values) < 10:
            self.notes.append("under ten places were sampled, so the model is mostly a guess")
        if self.model.time is not None:
            self.notes.append(
                "the field changes with time, so the map is of one moment; --static ignores time"
            )
        check = self.validation
        if check is None or len(check.observed) < _ENOUGH_TO_CALIBRATE or not self.variance:
            return
        # Samples near each other say little about the gaps, so narrowing stops while the model
        # still has the readings' own variance.
        narrowest = np.clip(math.sqrt(values.var() / self.variance), 0.7, 1.0)
        factor = max(check.widening(), float(narrowest))
        self.model = replace(self.model, variance=self.variance * factor**2)
        self._posterior.model = self.model  # The variance is no part of its factorisation.
        widened = replace(check.predicted, scale=check.predicted.scale * factor)
        self.validation = Validation(check.observed, widened)
        if factor > 1.05:
            self.notes.append(
                f"widened the intervals {factor:.2f} times, as they covered only "
                f"{check.coverage():.1%} in cross-validation"
            )


def _hull(points: Floats) -> Area:
    room = float(np.ptp(points[:, :2], axis=0).max()) / 50 or 1.0
    hull = shapely.linestrings(np.vstack([points, points[:1]])[:, :2]).convex_hull
    return Area(hull.buffer(room, quad_segs=4))
