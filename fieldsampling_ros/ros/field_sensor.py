"""The simulated sensors: the scenario's field at each robot's true pose, with noise."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry

from fieldsampling_ros.msg import SampleReply, SampleRequest
from fieldsampling_ros.ros.drivers.topics import NEWEST
from fieldsampling_ros.ros.node import MissionNode, run_node
from fieldsampling_ros.ros.separation import SeparationMeter
from fieldsampling_ros.sim.fields import Sensor

_LOOK_PERIOD = 0.02
"""The fewest seconds between two measurements of the separation."""


class FieldSensor(MissionNode):
    """Answers a request for step k with the field at time ``k * step_period``."""

    def __init__(self) -> None:
        super().__init__("field_sensor")
        self._sensor = Sensor(self.scenario)
        self._odometry: dict[int, Any] = {}
        self._requests: dict[int, Any] = {}
        self._replies: dict[int, Any] = {}
        for number, name in enumerate(self.scenario.plan.robot_names, start=1):
            self._replies[number] = self.create_publisher(SampleReply, f"{name}/reading", 1)
            for kind, topic, store in (
                (Odometry, "odom", self._odometry),
                (SampleRequest, "sample_request", self._requests),
            ):
                keep = partial(self._keep, store, number)
                self.create_subscription(kind, f"{name}/{topic}", keep, NEWEST)
        # The built-in simulator sees every robot at once, and measures this for itself.
        self._meter = None if self.sim == "builtin" else SeparationMeter(self)
        self._look_at = -math.inf

    def tick(self) -> float:
        for number, request in list(self._requests.items()):
            if self._has_seen(number, request.pose_stamp):
                del self._requests[number]
                when = request.step * self.scenario.step_period
                value = self._sensor.read(number, request.step, self._place(number), when)
                self._replies[number].publish(SampleReply(step=request.step, value=value))
        everybody = len(self._odometry) == len(self._replies)
        if self._meter and everybody and time.monotonic() >= self._look_at:
            self._look_at = time.monotonic() + _LOOK_PERIOD
            self._meter.look(np.array([self._place(number) for number in self._replies]))
        return math.inf

    def _keep(self, store: dict[int, Any], number: int, message: Any) -> None:
        self.arrivals += 1
        if not isinstance(message, SampleRequest) or message.step >= 1:
            store[number] = message

    def _has_seen(self, number: int, stamp: Any) -> bool:
        """A request can overtake the pose at which it was made."""
        if number not in self._odometry:
            return False
        newest = self._odometry[number].header.stamp
        return (newest.sec, newest.nanosec) >= (stamp.sec, stamp.nanosec)

    def _place(self, number: int) -> tuple[float, float]:
        position = self._odometry[number].pose.pose.position
        return position.x, position.y


def main() -> None:
    run_node(FieldSensor)


if __name__ == "__main__":
    main()
