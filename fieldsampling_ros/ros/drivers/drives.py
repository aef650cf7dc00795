"""The publishers that move a robot by velocities, and what all ways to move one share."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration

from fieldsampling_ros.geometry.pose import Velocity
from fieldsampling_ros.robot.control.pilot import Pilot
from fieldsampling_ros.ros.drivers.poses import PoseSource
from fieldsampling_ros.ros.drivers.topics import why_unheard
from fieldsampling_ros.ros.nodes.mission_node import MissionNode
from fieldsampling_ros.scenario.hardware import DriveOutput

STOP_REPEATS = 3
"""A best-effort base may miss one zero. Endless zeros would lock out a joystick."""


class Drive(ABC):
    """Passes on what `pilot` wants. Call `command` at every turn."""

    def __init__(
        self, node: MissionNode, settings: DriveOutput, source: PoseSource, pilot: Pilot
    ) -> None:
        self._node, self._settings, self._source, self._pilot = node, settings, source, pilot

    @abstractmethod
    def command(self, velocity: Velocity | None) -> float:
        """Send the pilot's `velocity`, or its target. Returns the seconds until more is due."""

    @abstractmethod
    def problem(self) -> str | None:
        """Why no command would be heard, or None if one would."""

    @abstractmethod
    def close(self) -> None:
        """See a stop out, while there is still a process to do so. The pilot has halted."""

    def mode_problem(self) -> str | None:
        """Why a command would be heard and not obeyed, if the vehicle says so."""
        return None

    def has_control(self) -> bool:
        """False while the vehicle says that a person has it."""
        return True


class TopicDrive(Drive):
    """Publishes messages of `kind`, at the pace of ``drive.period``."""

    def _open(self, kind: Any) -> None:
        # Reliable, because that reaches subscribers of either reliability.
        self._publisher = self._node.create_publisher(kind, self._settings.topic, 1)
        self._sent = -math.inf

    def problem(self) -> str | None:
        return why_unheard(self._node, self._publisher, "drive.topic")

    def close(self) -> None:
        for _ in range(STOP_REPEATS):
            self._sent = -math.inf
            self.command(None)
            time.sleep(0.02)
        self._publisher.wait_for_all_acked(Duration(seconds=0.5))

    def _due_in(self) -> float:
        elapsed = self._node.seconds() - self._sent
        # A simulated clock may tick at the very period, give or take a rounding error.
        return 0.999 * self._settings.period - elapsed if elapsed >= 0 else 0.0

    def _publish(self, message: Any) -> None:
        self._publisher.publish(message)
        self._sent = self._node.seconds()


class VelocityDrive(TopicDrive):
    """Twist or TwistStamped."""

    def __init__(
        self, node: MissionNode, settings: DriveOutput, source: PoseSource, pilot: Pilot
    ) -> None:
        super().__init__(node, settings, source, pilot)
        self._stamped = settings.type == "TwistStamped"
        self._open(TwistStamped if self._stamped else Twist)
        self._answered = 0
        self._moving = False
        # An earlier process may have been killed with the wheels turning.
        self._stops_owed = STOP_REPEATS

    def command(self, velocity: Velocity | None) -> float:
        stepped, poses = self._settings.stepped, self._source.input.count
        # A command makes good its error within the response time, and would then overshoot. A
        # boat's loop is slower, and to stop steering it is to set it adrift.
        outdated = not stepped and self._source.age() > self._settings.response
        if velocity is None or (outdated and not self._pilot.handling.holds_station):
            return self._stand()
        due = poses > self._answered if stepped else self._due_in() <= 0
        if due or not self._moving:
            self._send(velocity)
            self._answered, self._moving = poses, True
        return math.inf if stepped else self._due_in()

    def _stand(self) -> float:
        if self._moving:
            self._moving, self._sent = False, -math.inf
            self._stops_owed = 1 if self._settings.stepped else STOP_REPEATS
        if self._stops_owed and self._due_in() <= 0:
            self._send(Velocity())
            self._stops_owed -= bool(self._publisher.get_subscription_count())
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
