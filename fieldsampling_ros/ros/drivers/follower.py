"""Steering along one straight segment. The team keeps that segment clear, and nothing else."""

from __future__ import annotations

import math

from fieldsampling_ros.scenario.hardware import DriveOutput
from fieldsampling_ros.sim.kinematics import Pose, Velocity

_WIDEST_AIM = 0.5
"""Radians of heading error beyond which a robot only turns, however slowly it would go."""


class Follower:
    """Turns on the spot, then pursues a point ahead on the segment from `start` to `goal`.

    `speed` is the limit in metres per second. The robot stays within `tolerance` metres of the
    segment as long as it obeys a command within half of ``drive.response``.
    """

    def __init__(
        self, start: Pose, goal: Pose, drive: DriveOutput, speed: float, tolerance: float
    ) -> None:
        self._line = Pose(start.x, start.y, math.atan2(goal.y - start.y, goal.x - start.x))
        self._length = start.distance(goal)
        self.start, self.goal = start, goal._replace(yaw=self._line.yaw)
        self._drive = drive
        self._speed = speed
        self._tolerance = tolerance

    def remaining(self, pose: Pose) -> float:
        """Metres from `pose` to the goal."""
        return pose.distance(self.goal)

    def off_track(self, pose: Pose) -> float:
        """Metres from `pose` to the nearest point of the segment."""
        here = self._line.relative(pose)
        return here.distance(Pose(min(max(here.x, 0.0), self._length), 0.0))

    def arrived(self, pose: Pose) -> bool:
        """Whether to stop: well within the tolerance, or within it and abreast of the goal."""
        abreast = self._line.relative(pose).x >= self._length
        return self.remaining(pose) <= self._tolerance * (1.0 if abreast else 0.5)

    def command(self, pose: Pose) -> Velocity:
        """The velocity to hold until the next command."""
        response = self._drive.response
        here = self._line.relative(pose)
        speed = min(self._speed, self.remaining(pose) / response)
        ahead = min(max(here.x, 0.0) + 2 * max(self._tolerance, speed * response), self._length)
        aim = here.relative(Pose(ahead, 0.0))
        error = math.atan2(aim.y, aim.x)
        if self._drive.holonomic:
            return Velocity(speed * math.cos(error), speed * math.sin(error))

        turning_time = max(response, abs(error) / self._drive.turn_rate)
        # Going on while the heading is mended carries the robot this far sideways. It slows
        # from a quarter of the tolerance, and stands at half.
        drift = speed * abs(error) * turning_time
        share = min(max(2 - 4 * drift / self._tolerance, 0.0), 1.0)
        forward = speed * share if abs(error) < _WIDEST_AIM else 0.0
        return Velocity(forward, 0.0, error / turning_time)
