"""A static field, read by sensors that drift: their errors are correlated in time."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fieldsampling_ros.arrays import TIME, Floats
from fieldsampling_ros.estimation.gp.model import Model

#: The time at which to ask for the field itself. It shares no error with any reading.
OFF_TRACK = -1e18


@dataclass(frozen=True)
class DriftModel(Model):
    """Readings dt apart share an error of covariance variance * drift * exp(-dt / drift_time).

    It stands for a wandering position, a tide or a sensor warming up. Different sensors must be
    given times that are far apart, and predictions the time `OFF_TRACK`.
    """

    drift: float = 0.0
    drift_time: float = 1.0

    def depends_on_time(self, points: Floats) -> bool:
        return True

    def correlation(self, a: Floats, b: Floats) -> Floats:
        correlation = super().correlation(a, b)
        if (a[..., TIME] > OFF_TRACK).any() and (b[..., TIME] > OFF_TRACK).any():
            correlation += self.shared_error(np.abs(a[..., :, None, TIME] - b[..., None, :, TIME]))
        return correlation

    def shared_error(self, lag: Floats) -> Floats:
        """The covariance, over the field's variance, of two readings' errors `lag` apart."""
        return self.drift * np.exp(np.maximum(-lag / self.drift_time, -50.0))


def with_drift(model: Model, drift: float, drift_time: float) -> DriftModel:
    """The field of `model`, read by sensors that drift."""
    return DriftModel(**_of_field(model), drift=drift, drift_time=drift_time)


def without_drift(model: Model) -> Model:
    """The model of the field alone."""
    return Model(**_of_field(model))


def _of_field(model: Model) -> dict[str, Any]:
    return {part.name: getattr(model, part.name) for part in fields(Model)}


def drift_of(model: Model) -> float:
    """The variance of the sensor's drift over the field's; 0 if `model` has none."""
    return model.drift if isinstance(model, DriftModel) else 0.0
