"""How a scenario's frame is fitted to Gazebo's, whose robots have one size."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.sim.gazebo.models import BODY_RADIUS

BOAT_LENGTH, BOAT_BEAM = 1.2, 0.8
COMMAND_TIMEOUT = 0.5
"""Simulated seconds for which a robot obeys its last command."""
TOP_SPEED = 8.0
"""Gazebo's metres per second. A wheeled robot that is asked for more goes at this speed."""

_MIN_SPACING = 2.4 * BODY_RADIUS  # Between the centres of two robots that do not touch.
_MIN_BOAT_SPACING = 1.5
_RAMP = 0.15  # Seconds from rest to full speed or to the full rate of turn.
_FAR = 2000.0  # Beyond this many metres, single-precision graphics begin to shake.
_GRIP_SPEED = 2.0  # Metres per second at which a robot still grips under Earth's gravity.


@dataclass(frozen=True)
class WorldFrame:
    """A position p lies at (p - `origin`) * `scale` in Gazebo. Time is not scaled.

    `speed` (Gazebo's metres per second) and `turn_rate` (radians per second) are upper limits.
    Robots that are `afloat` are boats, which with a `turn_radius` (Gazebo's metres) have a rudder.
    """

    origin: tuple[float, float]
    scale: float
    speed: float
    turn_rate: float
    afloat: bool = False
    turn_radius: float = 0.0

    @classmethod
    def of(cls, scenario: Scenario) -> WorldFrame:
        """The scenario's own frame where that suits Gazebo, else one centred on the area.

        The scale is 1 unless two robots that keep their separation could touch or, on wheels, the
        area is huge or the robots fast. Then it is the one at which they just cannot touch.
        Raises `InputError` for drones.
        """
        area, speed, vehicle = scenario.area, scenario.plan.speed, scenario.plan.vehicle
        if vehicle.kind == "drone":
            raise InputError(
                f"{scenario.source}: robots.kind is drone, and our Gazebo worlds have only ground "
                "robots and boats: use the built-in simulator"
            )
        spacing = scenario.workspace.separation or scenario.workspace.max_step / 10
        drives = (scenario.hardware.for_robot(n + 1).drive for n in range(len(scenario.starts)))
        turn_rate = max(drive.turn_rate for drive in drives)
        if afloat := vehicle.kind == "boat":
            scale = max(_MIN_BOAT_SPACING / spacing, 1.0)
        else:
            suits = spacing >= _MIN_SPACING and speed <= _GRIP_SPEED and area.extent <= _FAR
            scale = 1.0 if suits else _MIN_SPACING / spacing
        west, south, east, north = area.bounds
        near = scale * max(map(abs, area.bounds)) <= _FAR
        origin = (0.0, 0.0) if near else ((west + east) / 2, (south + north) / 2)
        speed = speed * scale if afloat else min(speed * scale, TOP_SPEED)
        return cls(origin, scale, speed, turn_rate, afloat, vehicle.turn_radius * scale)

    def to_gazebo(self, positions: ArrayLike) -> Floats:
        """Where the scenario's `positions` (..., 2) lie in Gazebo."""
        return (np.asarray(positions, dtype=float) - self.origin) * self.scale

    def from_gazebo(self, positions: ArrayLike) -> Floats:
        """Where Gazebo's `positions` (..., 2) lie in the scenario."""
        return np.asarray(positions, dtype=float) / self.scale + self.origin

    def command(self, forward: float, turn: float) -> tuple[float, float]:
        """Convert a command to Gazebo's units, and clip it to the limits. NaN is a stop."""
        if not (math.isfinite(forward) and math.isfinite(turn)):
            return 0.0, 0.0
        forward = min(
            max(forward * self.scale, 0.0 if self.turn_radius else -self.speed), self.speed
        )
        most = min(self.turn_rate, forward / self.turn_radius if self.turn_radius else math.inf)
        return forward, min(max(turn, -most), most)

    @property
    def report_period(self) -> float:
        """Simulated seconds between two poses of a robot, and between two ticks of /clock."""
        return 0.1 if self.afloat else 0.05

    @property
    def acceleration(self) -> tuple[float, float]:
        """The limits on linear and angular acceleration, in Gazebo's units."""
        return self.speed / _RAMP, self.turn_rate / _RAMP

    @property
    def physics_step(self) -> float:
        """Seconds. It divides `report_period` exactly."""
        return 0.025 if self.afloat else 0.005 / self._speed_factor

    @property
    def gravity(self) -> float:
        """Metres per second squared: Earth's, or more to keep fast robots on their wheels."""
        return 9.8 * self._speed_factor**2

    @property
    def _speed_factor(self) -> int:
        """With k times the speed, k^2 times the gravity and steps of 1/k, motion looks the same."""
        return 1 if self.afloat else math.ceil(self.speed / _GRIP_SPEED)
