"""The built-in simulator, and its ideal robots, which advance one period for each command.

An ideal robot's time passes only as it is steered. So a mission runs as fast as the processor
allows, and a busy machine makes it slower but never less exact. A robot with no agent stands still.
"""

import math
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import TwistStamped
from rclpy.time import Time

from fieldsampling_ros.geometry.pose import Pose, Velocity
from fieldsampling_ros.ros.drivers.topics import NEWEST
from fieldsampling_ros.ros.nodes.mission_node import MissionNode
from fieldsampling_ros.ros.sim.clocked_fleet import ClockedFleet
from fieldsampling_ros.ros.sim.hardware import needs_clock, robot_hardware
from fieldsampling_ros.ros.sim.resume import initial_positions
from fieldsampling_ros.ros.sim.truth import Odometer, SeparationMeter

_FRAME = 0.02
"""Seconds of real time between two advances, in which the commands of all robots gather."""
_HEARTBEAT = 0.5
"""Seconds between the poses of a robot that stands still."""


class _Robot:
    def __init__(self, node: MissionNode, name: str, pose: Pose) -> None:
        self.pose = pose
        self.command: Velocity | None = None
        self._node = node
        self._stamp = self._moved_at = 0
        self._odometer = Odometer(node, name)
        node.create_subscription(TwistStamped, f"{name}/cmd_vel", self._on_command, NEWEST)

    def advance(self, seconds: float) -> None:
        if self.command is not None:
            self.pose = self.pose.advance(self.command, seconds)
            self.report(self.command)
            self.command, self._moved_at = None, self._stamp

    def report(self, velocity: Velocity) -> None:
        self._stamp = max(time.time_ns(), self._stamp + 1)
        self._odometer.publish(Time(nanoseconds=self._stamp).to_msg(), self.pose, velocity)

    def _on_command(self, message: Any) -> None:
        velocity = Velocity(message.twist.linear.x, 0.0, message.twist.angular.z)
        stamp = message.header.stamp
        # A command that answers a pose from before the last advance would be obeyed twice.
        outdated = 0 < stamp.sec * 10**9 + stamp.nanosec < self._moved_at
        if not outdated and all(map(math.isfinite, velocity)):
            self.command = velocity if any(velocity) else None


class _IdealFleet:
    def __init__(self, node: MissionNode) -> None:
        positions = initial_positions(node.scenario, node.out)
        self._robots = [
            _Robot(node, name, Pose(*position))
            for name, position in zip(node.mission.robot_names, positions.tolist(), strict=True)
        ]
        self._period = robot_hardware(node.scenario, 1, "builtin").drive.period
        self._meter = SeparationMeter(node)
        self._meter.update(positions)
        self._advance_at = self._report_at = -math.inf

    def tick(self) -> float:
        now = time.monotonic()
        if any(robot.command for robot in self._robots):
            if now < self._advance_at:
                return self._advance_at - now
            self._advance_at = now + _FRAME
            for robot in self._robots:
                robot.advance(self._period)
            self._meter.update(np.array([robot.pose[:2] for robot in self._robots]))
        if now >= self._report_at:
            self._report_at = now + _HEARTBEAT
            for robot in self._robots:
                robot.report(Velocity())
        return self._report_at - now


class KinematicSim(MissionNode):
    def __init__(self) -> None:
        super().__init__("kinematic_sim")
        self._fleet = ClockedFleet(self) if needs_clock(self.scenario) else _IdealFleet(self)

    def tick(self) -> float:
        return self._fleet.tick()
