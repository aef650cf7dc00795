"""Keeping a faulty sensor's readings out of the filter. They stay in the log."""

import math
from collections.abc import Iterable

import numpy as np

from ...arrays import Floats
from ...estimation.kalman import Estimate
from ...estimation.kalman_field import KalmanModel


class Doubt:
    """Judges one robot's readings by how many deviations they lie from the forecast.

    A spike and the first sight of a narrow peak look alike. So a reading `beyond` that many is held
    back, the robot stays, and the next is believed whatever it is.
    """

    def __init__(self, model: KalmanModel, beyond: float | None) -> None:
        self._model, self._beyond = model, beyond or math.inf
        #: Whether the last reading was held back, to be taken again.
        self.looking_again = False
        self._last = math.nan
        self._alone_in_it = False

    def objection(self, forecast: Estimate | None, place: Floats, value: float) -> str:
        """Why `value`, read at `place` (2,), is not to be used, or nothing."""
        repeated, self._last = value == self._last, value
        looked_before, self.looking_again = self.looking_again, False
        if not abs(value) < 1e100:
            return "has no usable reading"
        surprise = self._surprise(forecast, place, value)
        if repeated and self._alone_in_it and not looked_before and surprise > self._beyond / 2:
            return "its sensor seems stuck"
        self.looking_again = surprise > self._beyond and not looked_before
        return "doubts a reading, and takes it again" if self.looking_again else ""

    def compare(self, values: Iterable[float]) -> None:
        """Take note of the neighbours' readings. If they read the same, the field is just flat."""
        others = set(values)
        self._alone_in_it = bool(others) and self._last not in others

    def _surprise(self, forecast: Estimate | None, place: Floats, value: float) -> float:
        model = self._model
        if forecast is None or not (scale := model.scale or forecast.scale):
            return 0.0
        basis = model.basis(place[None])[0]
        variance = basis @ forecast.covariance @ basis + model.roughness + model.nugget
        return float(abs(value - basis @ forecast.mean) / np.sqrt(scale * variance))
