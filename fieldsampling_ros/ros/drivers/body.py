"""One robot's pose, drive and sensor topics, as the `Body` that its agent works with."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.ros.drivers.drives import make_drive
from fieldsampling_ros.ros.drivers.follower import Follower
from fieldsampling_ros.ros.drivers.poses import PoseSource
from fieldsampling_ros.ros.drivers.sensors import Sensor
from fieldsampling_ros.ros.drivers.topics import why_unheard
from fieldsampling_ros.ros.node import MissionNode
from fieldsampling_ros.scenario.hardware import RobotHardware
from fieldsampling_ros.sim.kinematics import Pose
from fieldsampling_ros.strategies.ports import Reading

_REQUEST_PERIOD = 0.5


@dataclass
class _Move:
    follower: Follower
    progress_at: float
    milestone: Pose | None = None


@dataclass
class _Sampling:
    step: int
    settled_at: float
    asked_at: float = -math.inf
    places: list[Pose] = field(default_factory=list)


class RosBody:
    """Moves at up to `speed` m/s, to within `tolerance` metres. Call `tick` after every message.

    `field_time` gives the time of a step's sample. Settling and patience run on the node's clock.
    """

    def __init__(
        self,
        node: MissionNode,
        settings: RobotHardware,
        source: PoseSource,
        *,
        speed: float,
        tolerance: float,
        field_time: Callable[[int], float],
    ) -> None:
        self._node, self._settings, self._source = node, settings, source
        self._speed, self._tolerance, self._field_time = speed, tolerance, field_time
        self._drive = make_drive(node, settings.drive, source)
        self._sensor = Sensor(node, settings.sensor)
        self._move: _Move | None = None
        self._sampling: _Sampling | None = None
        self._reading: Reading | None = None
        self._line: Follower | None = None
        """Where the team expects the robot: from its last sample to its goal, if it has one."""
        self._held = self._displaced = self._sensor_overdue = False

    def position(self) -> Floats | None:
        pose = self._fresh_pose()
        return None if pose is None else np.array(pose[:2])

    def drive(self, goal: Floats) -> None:
        start = self._line.start if self._line else self._source.pose
        if start is not None and not self._displaced:
            self._line = self._follower(start, Pose(*goal.tolist()))
            self._move = _Move(self._line, self._node.seconds())

    def moving(self) -> bool:
        return self._move is not None

    def halt(self) -> None:
        self._move = None
        self._drive.stand()

    def start_reading(self, step: int) -> None:
        self._sensor.close()
        self._reading = None
        self._sampling = _Sampling(step, self._node.seconds() + self._settings.sensor.settle)

    def reading(self) -> Reading | None:
        return self._reading

    def hold(self, held: bool) -> None:
        """Stand still until released. A move then goes on, and a reading starts afresh.

        A robot that was taken elsewhere meanwhile has no cleared way to its goal. It stays where
        it is until it has sampled there.
        """
        if self._held and not held:
            if self._sampling:
                self.start_reading(self._sampling.step)
            if self._move:
                self._move.progress_at = self._node.seconds()
            if self._strayed(2 * self._tolerance):
                self._displaced = True
                self.halt()
        self._held = held

    def tick(self) -> float:
        """Steer and sample. Returns the seconds after which to be called again at the latest."""
        return self._drive.stand() if self._held else min(self._steer(), self._sample())

    def problems(self) -> dict[str, str | None]:
        """What is wrong with the pose, the sensor and the drive, or None for each that is well."""
        sensor = self._sensor.input
        astray = "it is farther from its line than robots.tolerance: separation is not assured"
        return {
            "pose": self._source.problem(),
            "sensor": sensor.why_silent() if self._sensor_overdue else sensor.why_unconnected(),
            "drive": why_unheard(self._node, self._drive.publisher, "drive")
            or (astray if self._strayed(self._tolerance) else None),
        }

    def close(self) -> None:
        """Stop, and see the command out before the process ends."""
        self.halt()
        self._drive.flush()

    def _fresh_pose(self) -> Pose | None:
        return self._source.pose if self._source.seconds_left() > 0 else None

    def _follower(self, start: Pose, goal: Pose) -> Follower:
        return Follower(start, goal, self._settings.drive, self._speed, self._tolerance)

    def _strayed(self, metres: float) -> bool:
        line, pose = self._line, self._source.pose
        ours_to_steer = self._settings.drive.type != "PoseStamped"
        return bool(ours_to_steer and line and pose and line.off_track(pose) > metres)

    def _steer(self) -> float:
        move, drive = self._move, self._settings.drive
        if move is None:
            return self._drive.stand()
        now, pose = self._node.seconds(), self._fresh_pose()
        if pose is not None:
            if move.milestone is None or move.milestone.distance(pose) > self._tolerance / 2:
                move.milestone, move.progress_at = pose, now
            # A navigation stack, or a motor's dead band, may stop it short of the very point.
            rested = now - move.progress_at > 2 * drive.response + math.pi / drive.turn_rate
            near = move.follower.remaining(pose) <= self._tolerance
            if move.follower.arrived(pose) or (near and rested):
                self.halt()
                return 0.0
        if now - move.progress_at > drive.patience + math.pi / drive.turn_rate:
            self.halt()
            return 0.0
        if pose is None:
            return self._drive.stand()
        return min(self._drive.steer(move.follower, pose), self._source.seconds_left())

    def _sample(self) -> float:
        sampling, settings, pose = self._sampling, self._settings.sensor, self._source.pose
        if sampling is None or pose is None:
            return math.inf
        now = self._node.seconds()
        if now < sampling.settled_at:
            return sampling.settled_at - now
        values = self._sensor.readings
        sampling.places += [pose] * (len(values) - len(sampling.places))
        overdue = now - sampling.settled_at > settings.timeout
        if values or overdue:
            self._sensor_overdue = not values
        # A sensor that has never spoken is not set up: a survey of NaNs would waste the day.
        if len(values) >= settings.average or (overdue and self._sensor.input.count):
            finite = [value for value in values if math.isfinite(value)]
            self._reading = Reading(
                place=np.mean([place[:2] for place in sampling.places or [pose]], axis=0),
                time=self._field_time(sampling.step),
                value=statistics.mean(finite) if finite else math.nan,
            )
            place = Pose(*self._reading.place.tolist())
            self._line, self._displaced, self._sampling = self._follower(place, place), False, None
            self._sensor.close()
            return 0.0
        if not 0 <= now - sampling.asked_at < _REQUEST_PERIOD:
            sampling.asked_at = now
            self._sensor.open(sampling.step, self._source.stamp)
        return sampling.asked_at + _REQUEST_PERIOD - now
