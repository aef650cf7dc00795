"""What a simulated robot reads: the field, with noise and with faults to order."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...estimation.model import ScalePrior, as_points
from ...scenario.field import DrawField
from .draw import true_variance
from .field import build_field, stream

if TYPE_CHECKING:
    from ...scenario import Scenario


class Sensor:
    """The sensors of a whole team.

    Noise depends on the seed, the robot and the step alone. So both drivers read the same, and so
    does a robot that asks again after a restart.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.field = build_field(scenario)
        assert scenario.field is not None
        self._scenario, self._spec = scenario, scenario.field

    @cached_property
    def field_std(self) -> float:
        """The field's standard deviation: as the scenario states it, or else as it is."""
        model = self._scenario.model
        if isinstance(self._spec, DrawField):
            return math.sqrt(true_variance(self._spec, model))
        if not isinstance(model.variance, ScalePrior):
            return math.sqrt(model.variance)
        places = self._scenario.area.grid(400)
        return float(self.field(as_points(places, self._scenario.step_period)).std())

    @cached_property
    def noise_std(self) -> float:
        """``field.noise_std``, or else what a given model's ``noise`` implies, or else none."""
        if self._spec.noise_std is not None:
            return self._spec.noise_std
        if not self._scenario.model_given:
            return 0.0
        return math.sqrt(self._scenario.model.noise) * self.field_std

    def read(self, robot: int, step: int, position: ArrayLike, time: float) -> float:
        """The reading of robot number ``robot`` at ``position`` (2,). A fault can make it NaN."""
        spike = 0.0
        for fault in self._spec.sensor_faults:
            if fault.robot == robot and fault.step <= step <= (fault.until or fault.step):
                if fault.kind == "nan":
                    return math.nan
                if fault.kind == "stuck":  # On what the robot read first.
                    start = self._scenario.starts[robot - 1]
                    return self._sound_reading(robot, 1, start, self._scenario.step_period)
                spike += fault.size * (self.field_std or 1.0)
        return self._sound_reading(robot, step, position, time) + spike

    def _sound_reading(self, robot: int, step: int, position: ArrayLike, time: float) -> float:
        noise = stream(self._scenario.seed, "noise", robot, step).standard_normal()
        return float(self.field(np.append(position, time))[0] + self.noise_std * noise)
