"""Drives for simulators that wait for each robot to answer its pose with a command."""

import math
import time
from typing import Any

from fieldsampling_ros.geometry.pose import Velocity
from fieldsampling_ros.ros.drivers.drives import VelocityDrive


class SteppedDrive(VelocityDrive):
    """While the robot moves, answers each pose with one command that carries the pose's stamp."""

    _stop_repeats = 1
    _answered = 0
    """The number of poses that had come when the last command was sent."""

    def command(self, velocity: Velocity | None) -> float:
        if velocity is None:
            return self._stop()
        poses = self._source.input.count
        if poses > self._answered or not self._moving:
            self._send(velocity)
            self._answered, self._moving = poses, True
        return math.inf

    def _stamp(self) -> Any:
        return self._source.stamp


class ClockedDrive(SteppedDrive):
    """Answers every pose, even when the robot stands, since the simulator's clock waits for it."""

    real_time = False
    """Set this to delay each answer by about a period, which holds the simulator to real time."""
    _seen, _seen_at = 0, 0.0

    def command(self, velocity: Velocity | None) -> float:
        poses, now = self._source.input.count, time.monotonic()
        if poses > self._seen:
            self._seen, self._seen_at = poses, now
        if poses == self._answered:
            return math.inf
        held_until = self._seen_at + 0.8 * self._settings.period  # A whole period is too late.
        if self.real_time and now < held_until:
            return held_until - now
        self._send(velocity or Velocity())
        self._answered = poses
        return math.inf

    def close(self) -> None:
        self._send(Velocity())
