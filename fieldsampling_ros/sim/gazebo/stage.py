"""How a scenario's frame is fitted to Gazebo's, whose robots have one size."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.sim.gazebo.models import BODY_RADIUS

REPORT_PERIOD = 0.05
"""Simulated seconds between two poses of a robot, and between two ticks of /clock."""
COMMAND_TIMEOUT = 0.5
"""Simulated seconds for which a robot obeys its last command."""
TOP_SPEED = 8.0
"""Gazebo's metres per second. A robot that is asked for more goes at this speed."""

_ROOM = 2.4 * BODY_RADIUS  # Between the centres of two robots that do not touch.
_RAMP = 0.15  # Seconds from rest to full speed or to the full rate of turn.
_FAR = 2000.0  # Beyond this many metres, single-precision graphics begin to shake.
_BRISK = 2.0  # Metres per second at which a robot still grips under Earth's gravity.


@dataclass(frozen=True)
class Stage:
    """A place p of the scenario lies at (p - `origin`) * `scale` in Gazebo. Time is the same.

    `speed` (Gazebo's metres per second) and `turn_rate` (radians per second) are the robots' most.
    """

    origin: tuple[float, float]
    scale: float
    speed: float
    turn_rate: float

    @classmethod
    def of(cls, scenario: Scenario) -> Stage:
        """The scenario's own frame where that suits Gazebo, else one centred on the area.

        The scale is 1 unless the area is huge, the robots fast, or two that keep their separation
        could touch. Then it is the one at which they just cannot.
        """
        area, speed = scenario.area, scenario.plan.speed
        spacing = scenario.workspace.separation or scenario.workspace.max_step / 10
        drives = (scenario.hardware.for_robot(n + 1).drive for n in range(len(scenario.starts)))
        turn_rate = max(drive.turn_rate for drive in drives)
        suits = spacing >= _ROOM and speed <= _BRISK and area.extent <= _FAR
        scale = 1.0 if suits else _ROOM / spacing
        west, south, east, north = area.bounds
        near = scale * max(map(abs, area.bounds)) <= _FAR
        origin = (0.0, 0.0) if near else ((west + east) / 2, (south + north) / 2)
        return cls(origin, scale, min(speed * scale, TOP_SPEED), turn_rate)

    def to_gazebo(self, places: ArrayLike) -> Floats:
        """Where the scenario's `places` (..., 2) lie in Gazebo."""
        return (np.asarray(places, dtype=float) - self.origin) * self.scale

    def from_gazebo(self, places: ArrayLike) -> Floats:
        """Where Gazebo's `places` (..., 2) lie in the scenario."""
        return np.asarray(places, dtype=float) / self.scale + self.origin

    def wheel_command(self, forward: float, turn: float) -> tuple[float, float]:
        """A command in the scenario's units, in Gazebo's and within limits. NaN is a stop."""
        if not np.isfinite([forward, turn]).all():
            return 0.0, 0.0
        limits = np.array([self.speed, self.turn_rate])
        forward, turn = np.clip([forward * self.scale, turn], -limits, limits).tolist()
        return forward, turn

    @property
    def acceleration(self) -> tuple[float, float]:
        """The limits on linear and angular acceleration, in Gazebo's units."""
        return self.speed / _RAMP, self.turn_rate / _RAMP

    @property
    def physics_step(self) -> float:
        """Seconds; a whole share of `REPORT_PERIOD`."""
        return 0.005 / self._haste

    @property
    def gravity(self) -> float:
        """Metres per second squared: Earth's, or more to keep fast robots on their wheels."""
        return 9.8 * self._haste**2

    @property
    def _haste(self) -> int:
        """With k times the speed, k^2 times the gravity and steps of 1/k, motion looks the same."""
        return math.ceil(self.speed / _BRISK)
