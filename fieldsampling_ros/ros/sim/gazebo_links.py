"""From gazebo_bridge to Gazebo over ros_gz_bridge's topics, with the methods of `PluginSocket`."""

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

from fieldsampling_ros.ros.drivers.poses import read_pose
from fieldsampling_ros.ros.drivers.topics import NEWEST, seconds_of
from fieldsampling_ros.ros.nodes.mission_node import MissionNode
from fieldsampling_ros.sim.gazebo import ros_gz
from fieldsampling_ros.sim.gazebo.link import NO_LIMIT, Command, Report
from fieldsampling_ros.sim.gazebo.world_frame import COMMAND_TIMEOUT

_FALSE_START = 0.1
"""Seconds at the start in which Gazebo's velocities are wrong: they include a jump from zero."""


class RosGzLink:
    """To Gazebo Sim, over the topics of ros_gz_bridge. It never waits, nor holds Gazebo back."""

    def __init__(self, node: MissionNode) -> None:
        names = node.scenario.plan.robot_names
        self._node = node
        self._drives = [node.create_publisher(Twist, ros_gz.command_topic(n), 1) for n in names]
        self._sent: Sequence[Command] = [(math.nan, math.nan)] * len(names)
        self._repeat_at = -math.inf
        self._reports: list[Report] = []
        self._first_stamps: dict[int, float] = {}
        for index, name in enumerate(names):
            hear = partial(self._on_pose, index)
            node.create_subscription(Odometry, ros_gz.pose_topic(name), hear, NEWEST)

    def send(self, commands: Sequence[Command], until: float = NO_LIMIT) -> None:
        """Sends changed commands at once, and repeats them all often, so that no stop is lost."""
        repeat = time.monotonic() >= self._repeat_at
        if repeat:
            self._repeat_at = time.monotonic() + COMMAND_TIMEOUT / 4
        for publisher, command, sent in zip(self._drives, commands, self._sent, strict=True):
            if repeat or command != sent:
                message = Twist()
                message.linear.x, message.angular.z = command
                publisher.publish(message)
        self._sent = commands

    def receive(self, wait: float) -> list[Report]:
        """A report for each pose that has come, in which the other robots' rows are NaN."""
        reports, self._reports = self._reports, []
        return reports

    def _on_pose(self, index: int, message: Any) -> None:
        self._node.arrivals += 1
        now = seconds_of(message.header.stamp)
        first = self._first_stamps.setdefault(index, now)
        twist = message.twist.twist if now > first + _FALSE_START else Twist()
        motion = np.full((len(self._drives), 6), np.nan)
        pose = read_pose(message.pose.pose)
        motion[index] = *pose, twist.linear.x, twist.linear.y, twist.angular.z
        self._reports.append(Report(now, motion, motion[:, :0]))
