"""The base classes of all drives, and the drive that sends velocities."""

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
"""How often a stop is sent. A base may miss one, but endless stops would lock out a joystick."""


class Drive(ABC):
    """Moves a vehicle for `TopicDriver`. Methods with the names of `Driver`'s mean the same."""

    needs_clock = False
    """Whether the vehicle rejects commands with a wrong stamp."""

    def __init__(
        self, node: MissionNode, settings: DriveOutput, source: PoseSource, pilot: Pilot
    ) -> None:
        self._node, self._settings, self._source, self._pilot = node, settings, source, pilot
        self._connect()

    @abstractmethod
    def _connect(self) -> None:
        """Create the publisher or the action client."""

    @abstractmethod
    def command(self, velocity: Velocity | None) -> float: ...

    @abstractmethod
    def problem(self) -> str | None:
        """Why no command would be heard, or None if one would."""

    @abstractmethod
    def close(self) -> None: ...

    def frame_problem(self) -> str | None:
        """Why a goal would be taken in the wrong frame, or None."""
        return None

    def mode_problem(self) -> str | None:
        """Why a command would be heard and not obeyed, if the vehicle says so."""
        return None

    def has_control(self) -> bool:
        return True


class TopicDrive(Drive):
    """Publishes on ``drive.topic``, once every ``drive.period``."""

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
        # /clock may tick at exactly this period, give or take a rounding error.
        return 0.999 * self._settings.period - elapsed if elapsed >= 0 else 0.0

    def _publish(self, message: Any) -> None:
        self._publisher.publish(message)
        self._sent = self._node.seconds()


class VelocityDrive(TopicDrive):
    """Publishes Twist or TwistStamped."""

    _stop_repeats = STOP_REPEATS

    def _connect(self) -> None:
        self._stamped = self.needs_clock = self._settings.type == "TwistStamped"
        self._open(TwistStamped if self._stamped else Twist)
        self._moving = False
        # An earlier process may have been killed with the wheels turning.
        self._stops_due = STOP_REPEATS

    def command(self, velocity: Velocity | None) -> float:
        # A command corrects the error within the response time, and would then overshoot. A boat
        # is exempt: its control loop is slower, and it drifts when it is not steered.
        outdated = self._source.age() > self._settings.response
        if velocity is None or (outdated and not self._pilot.handling.holds_station):
            return self._stop()
        if self._due_in() <= 0 or not self._moving:
            self._send(velocity)
            self._moving = True
        return self._due_in()

    def _stop(self) -> float:
        if self._moving:
            self._moving, self._sent, self._stops_due = False, -math.inf, self._stop_repeats
        if self._stops_due and self._due_in() <= 0:
            self._send(Velocity())
            if self._publisher.get_subscription_count():
                self._stops_due -= 1
        return self._due_in() if self._stops_due else math.inf

    def _send(self, velocity: Velocity) -> None:
        message = Twist()
        message.linear.x, message.linear.y, message.angular.z = map(float, velocity)
        if self._stamped:
            message = TwistStamped(twist=message)
            message.header.frame_id = self._settings.frame or "base_link"
            message.header.stamp = self._stamp()
        self._publish(message)

    def _stamp(self) -> Any:
        return self._node.get_clock().now().to_msg()
