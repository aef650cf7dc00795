"""The publishers that move a robot: velocities of our own steering, or goals for another's."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.duration import Duration

from fieldsampling_ros.ros.drivers.follower import Follower
from fieldsampling_ros.ros.drivers.poses import PoseSource, write_pose
from fieldsampling_ros.ros.node import MissionNode
from fieldsampling_ros.scenario.hardware import DriveOutput
from fieldsampling_ros.sim.kinematics import Pose, Velocity

_STOP_REPEATS = 3
"""A best-effort base may miss one zero. Endless zeros would lock out a joystick."""


class Drive(ABC):
    """Sends commands at the pace of ``drive.period``. Call `steer` or `stand` at every turn."""

    def __init__(
        self, node: MissionNode, settings: DriveOutput, source: PoseSource, kind: Any
    ) -> None:
        # Reliable, because that reaches subscribers of either reliability.
        self.publisher = node.create_publisher(kind, settings.topic, 1)
        self._node = node
        self._settings = settings
        self._source = source
        self._sent = -math.inf

    @abstractmethod
    def steer(self, follower: Follower, pose: Pose) -> float:
        """Head for the follower's goal. Returns the seconds until the next command is due."""

    @abstractmethod
    def stand(self) -> float:
        """Stop at once, or stay stopped. Returns the seconds until the next command is due."""

    def flush(self) -> None:
        """Repeat the last command, a stop, while there is still a process to do so."""
        for _ in range(_STOP_REPEATS):
            self._sent = -math.inf
            self.stand()
            time.sleep(0.02)
        self.publisher.wait_for_all_acked(Duration(seconds=0.5))

    def _due_in(self) -> float:
        elapsed = self._node.seconds() - self._sent
        return self._settings.period - elapsed if elapsed >= 0 else 0.0

    def _publish(self, message: Any) -> None:
        self.publisher.publish(message)
        self._sent = self._node.seconds()


class VelocityDrive(Drive):
    """Twist or TwistStamped."""

    def __init__(self, node: MissionNode, settings: DriveOutput, source: PoseSource) -> None:
        self._stamped = settings.type == "TwistStamped"
        super().__init__(node, settings, source, TwistStamped if self._stamped else Twist)
        self._answered = 0
        self._moving = False
        # An earlier process may have been killed with the wheels turning.
        self._stops_owed = _STOP_REPEATS

    def steer(self, follower: Follower, pose: Pose) -> float:
        stepped = self._settings.stepped
        # A command makes good its error within the response time, and would then overshoot.
        if not stepped and self._source.age() > self._settings.response:
            return self.stand()
        due = self._source.count > self._answered if stepped else self._due_in() <= 0
        if due or not self._moving:
            self._send(follower.command(pose))
            self._answered, self._moving = self._source.count, True
        return math.inf if stepped else self._due_in()

    def stand(self) -> float:
        if self._moving:
            self._moving, self._sent = False, -math.inf
            self._stops_owed = 1 if self._settings.stepped else _STOP_REPEATS
        if self._stops_owed and self._due_in() <= 0:
            self._send(Velocity())
            self._stops_owed -= bool(self.publisher.get_subscription_count())
        return self._due_in() if self._stops_owed else math.inf

    def _send(self, velocity: Velocity) -> None:
        twist = Twist()
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, velocity)
        if not self._stamped:
            self._publish(twist)
            return
        message = TwistStamped(twist=twist)
        message.header.frame_id = self._settings.frame or "base_link"
        now = self._node.get_clock().now().to_msg()
        message.header.stamp = self._source.stamp if self._settings.stepped else now
        self._publish(message)


class GoalDrive(Drive):
    """PoseStamped goals, in the frame of ``pose.origin``. To stop is to aim for where one is."""

    def __init__(self, node: MissionNode, settings: DriveOutput, source: PoseSource) -> None:
        super().__init__(node, settings, source, PoseStamped)
        self._height = settings.height
        self._following: Follower | None = None
        self._goal: Pose | None = None
        self._delivered = True

    def steer(self, follower: Follower, pose: Pose) -> float:
        if follower is not self._following:
            self._aim(follower, follower.goal)
        return self._deliver()

    def stand(self) -> float:
        if self._following is not None and self._source.pose is not None:
            self._aim(None, self._source.pose)
        return self._deliver()

    def _aim(self, following: Follower | None, goal: Pose) -> None:
        self._following, self._goal = following, goal
        self._delivered, self._sent = False, -math.inf
        if self._height is None:
            self._height = self._source.height

    def _deliver(self) -> float:
        if self._goal is None or (self._delivered and not self._settings.repeat):
            return math.inf
        if self._due_in() <= 0:
            message = PoseStamped()
            message.header.frame_id = self._settings.frame or "map"
            message.header.stamp = self._node.get_clock().now().to_msg()
            write_pose(message.pose, self._source.origin.relative(self._goal))
            message.pose.position.z = self._height
            self._delivered = self.publisher.get_subscription_count() > 0
            self._publish(message)
        return self._due_in()


def make_drive(node: MissionNode, settings: DriveOutput, source: PoseSource) -> Drive:
    """The drive for ``drive.type``."""
    kind = GoalDrive if settings.type == "PoseStamped" else VelocityDrive
    return kind(node, settings, source)
