"""Gives Gazebo's robots the topics of real ones, in the scenario's frame, and publishes /clock.

It also stops a robot whose commands have ceased, which Gazebo Sim's drive would not do.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.ros.drivers.poses import read_pose, write_pose
from fieldsampling_ros.ros.drivers.topics import NEWEST
from fieldsampling_ros.ros.gazebo import WORLD_FOLDER
from fieldsampling_ros.ros.node import MissionNode, run_node
from fieldsampling_ros.sim.gazebo import gz_sim
from fieldsampling_ros.sim.gazebo.classic import PluginSocket
from fieldsampling_ros.sim.gazebo.stage import COMMAND_TIMEOUT, REPORT_PERIOD, Stage
from fieldsampling_ros.sim.kinematics import Pose

_POLL = REPORT_PERIOD / 4
_STARTUP = 120.0
"""Seconds of real time that Gazebo gets to report its first pose."""

Command = tuple[float, float]
"""Forward speed and turn rate, in Gazebo's units."""
Report = Callable[[int, float, Sequence[float]], None]
"""Takes a robot's index, the time, and its x, y, yaw, speed and turn rate in Gazebo."""


class _ClassicLink:
    """To our plugin, over its socket."""

    def __init__(self, node: MissionNode, report: Report) -> None:
        self._socket = PluginSocket(node.out / WORLD_FOLDER, len(node.scenario.starts))
        self._report = report

    def listen(self) -> None:
        if news := self._socket.receive():
            now, states = news
            for index, state in enumerate(states.tolist()):
                self._report(index, now, state)

    def drive(self, commands: list[Command]) -> None:
        self._socket.send(commands)


class _SimLink:
    """To Gazebo Sim, over the topics of ros_gz_bridge."""

    def __init__(self, node: MissionNode, report: Report) -> None:
        names = node.scenario.plan.robot_names
        self._node, self._report = node, report
        self._drives = [node.create_publisher(Twist, gz_sim.command_topic(n), 1) for n in names]
        self._sent = [(math.nan, math.nan)] * len(names)
        self._repeat_at = -math.inf
        for index, name in enumerate(names):
            hear = partial(self._on_pose, index)
            node.create_subscription(Odometry, gz_sim.pose_topic(name), hear, NEWEST)

    def listen(self) -> None:
        """Poses come by themselves."""

    def drive(self, commands: list[Command]) -> None:
        """Sends what has changed at once, and all now and then, since a stop must not be lost."""
        repeat = time.monotonic() >= self._repeat_at
        if repeat:
            self._repeat_at = time.monotonic() + COMMAND_TIMEOUT / 2
        for publisher, command, sent in zip(self._drives, commands, self._sent, strict=True):
            if repeat or command != sent:
                message = Twist()
                message.linear.x, message.angular.z = command
                publisher.publish(message)
        self._sent = commands

    def _on_pose(self, index: int, message: Any) -> None:
        self._node.arrivals += 1
        stamp, twist = message.header.stamp, message.twist.twist
        state = (*read_pose(message.pose.pose), twist.linear.x, twist.angular.z)
        self._report(index, stamp.sec + stamp.nanosec / 1e9, state)


_LINKS: dict[str, type[_ClassicLink | _SimLink]] = {"classic": _ClassicLink, "sim": _SimLink}


class GazeboBridge(MissionNode):
    def __init__(self) -> None:
        super().__init__("gazebo_bridge")
        kind = self.parameter("gazebo", "sim", "which Gazebo runs the world: sim or classic")
        if kind not in _LINKS:
            raise InputError(f"the parameter gazebo is {kind!r}: use sim or classic")
        self._names = self.scenario.plan.robot_names
        self._stage = Stage.of(self.scenario)
        self._now = -math.inf
        self._give_up_at = time.monotonic() + _STARTUP
        self._commands: dict[int, tuple[float, Command]] = {}
        self._ticks = self.create_publisher(Clock, "/clock", 1)
        self._poses = [self.create_publisher(Odometry, f"{name}/odom", 1) for name in self._names]
        for index, name in enumerate(self._names):
            obey = partial(self._on_command, index)
            self.create_subscription(Twist, f"{name}/cmd_vel", obey, NEWEST)
        self._link = _LINKS[kind](self, self._on_state)

    def tick(self) -> float:
        self._link.listen()
        if self._now == -math.inf and time.monotonic() > self._give_up_at:
            raise RunError(f"Gazebo has sent no pose in {_STARTUP:.0f} s: read its log")
        self._link.drive([self._command(index) for index in range(len(self._names))])
        return _POLL

    def close(self) -> None:
        self._link.drive([(0.0, 0.0)] * len(self._names))

    def _command(self, index: int) -> Command:
        given_at, command = self._commands.get(index, (-math.inf, (0.0, 0.0)))
        return command if 0 <= self._now - given_at <= COMMAND_TIMEOUT else (0.0, 0.0)

    def _on_command(self, index: int, message: Any) -> None:
        self.arrivals += 1
        command = self._stage.wheel_command(message.linear.x, message.angular.z)
        self._commands[index] = self._now, command

    def _on_state(self, index: int, now: float, state: Sequence[float]) -> None:
        stamp = Time(nanoseconds=round(now * 1e9)).to_msg()
        if now > self._now:
            self._now = now
            self._ticks.publish(Clock(clock=stamp))
        *place, yaw, speed, turn = state
        x, y = self._stage.from_gazebo(place).tolist()
        odometry = Odometry(child_frame_id=f"{self._names[index]}/base_link")
        odometry.header.stamp, odometry.header.frame_id = stamp, "map"
        write_pose(odometry.pose.pose, Pose(x, y, yaw))
        twist = odometry.twist.twist
        twist.linear.x, twist.angular.z = speed / self._stage.scale, turn
        self._poses[index].publish(odometry)


def main() -> None:
    run_node(GazeboBridge)


if __name__ == "__main__":
    main()
