"""Keeping a faulty sensor's readings out of the filter. They stay in the log."""

import math
from collections.abc import Iterable

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.kalman.field import KalmanModel
from fieldsampling_ros.estimation.kalman.information_filter import Estimate


class InnovationGate:
    """Gates one robot's readings on their normalised innovation, |y - forecast| / deviation.

    A spike and the first reading of a narrow peak look alike. So a reading beyond `threshold` is
    held back, the robot stays, and the next is accepted whatever it is.
    """

    def __init__(self, model: KalmanModel, threshold: float | None) -> None:
        self._model, self._threshold = model, threshold or math.inf
        #: Whether the last reading was held back, to be taken again.
        self.remeasuring = False
        self._last = math.nan
        self._differs_from_neighbours = False

    def rejection(self, forecast: Estimate | None, place: Floats, value: float) -> str:
        """Why `value`, read at `place` (2,), is not to be used; empty if it is accepted."""
        repeated, self._last = value == self._last, value
        remeasured, self.remeasuring = self.remeasuring, False
        if not abs(value) < 1e100:
            return "has no usable reading"
        innovation = self._normalised_innovation(forecast, place, value)
        looks_frozen = repeated and self._differs_from_neighbours and not remeasured
        if looks_frozen and innovation > self._threshold / 2:
            return "its sensor seems stuck"
        self.remeasuring = innovation > self._threshold and not remeasured
        return "has an outlying reading, and takes it again" if self.remeasuring else ""

    def compare(self, values: Iterable[float]) -> None:
        """Note the neighbours' readings. If one reads the same, this sensor is not stuck."""
        others = set(values)
        self._differs_from_neighbours = bool(others) and self._last not in others

    def _normalised_innovation(
        self, forecast: Estimate | None, place: Floats, value: float
    ) -> float:
        model = self._model
        if forecast is None or not (scale := model.scale or forecast.scale):
            return 0.0
        basis = model.basis(place[None])[0]
        variance = basis @ forecast.covariance @ basis + model.roughness + model.nugget
        return float(abs(value - basis @ forecast.mean) / np.sqrt(scale * variance))
