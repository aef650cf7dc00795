"""Poses to and from ROS messages, and the subscription that tells a robot where it is."""

from __future__ import annotations

import math
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus
from std_msgs.msg import Float64
from transforms3d.euler import quat2euler

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.ros.drivers.topics import Input
from fieldsampling_ros.ros.node import MissionNode
from fieldsampling_ros.scenario.frame import Frame
from fieldsampling_ros.scenario.hardware import PoseInput
from fieldsampling_ros.sim.kinematics import Pose

_TYPES = {
    kind.__name__: kind
    for kind in (Odometry, PoseStamped, PoseWithCovarianceStamped, NavSatFix, Imu, Float64)
}


def read_yaw(quaternion: Any) -> float:
    """The heading of a geometry_msgs/Quaternion, or NaN if it is no rotation."""
    parts = quaternion.w, quaternion.x, quaternion.y, quaternion.z
    return quat2euler(parts)[2] if 0.5 < math.hypot(*parts) < 2 else math.nan


def read_pose(message: Any) -> Pose:
    """A geometry_msgs/Pose seen from above."""
    return Pose(message.position.x, message.position.y, read_yaw(message.orientation))


def write_pose(message: Any, pose: Pose) -> None:
    """Fill in a geometry_msgs/Pose, leaving its height as it is."""
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.orientation.z, message.orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


class PoseSource:
    """The newest usable pose of one robot, in the shared frame.

    A message is unusable if it is not finite, reports no satellite fix, or repeats the stamp of
    the one before, which is what a frozen driver sends.
    """

    def __init__(
        self, node: MissionNode, settings: PoseInput, start: Pose, frame: Frame | None
    ) -> None:
        if settings.type == "NavSatFix" and frame is None:
            raise InputError(
                "hardware.pose.type NavSatFix needs the area's place on Earth: "
                "give the area in degrees, or add origin: {lat: ..., lon: ...}"
            )
        self.origin = _origin(settings, start)
        """Where the zero of the robot's own frame lies in the shared frame."""
        self.pose: Pose | None = None
        self.height = 0.0
        self.stamp = Time()
        self._settings = settings
        self._frame = frame
        self._bearing = math.nan if settings.heading else 0.0
        """Radians anticlockwise from true east."""
        self._input = Input(node, _TYPES[settings.type], settings.topic, "pose", self._on_pose)
        self._inputs = [self._input]
        if heading := settings.heading:
            kind = _TYPES[heading.type]
            self._inputs.insert(0, Input(node, kind, heading.topic, "pose.heading", self._on_turn))

    @property
    def count(self) -> int:
        """How many usable poses have come."""
        return self._input.count

    def age(self) -> float:
        """Seconds since the last usable place or, if that is longer ago, heading."""
        return max(source.age() for source in self._inputs)

    def seconds_left(self) -> float:
        """How long the pose stays fresh if nothing more arrives; negative once it is stale."""
        return self._settings.timeout - self.age()

    def problem(self) -> str | None:
        """Why there is no fresh pose, or None if there is one."""
        stale = (source for source in self._inputs if source.age() > self._settings.timeout)
        return next((source.why_silent() for source in stale), None)

    def _on_turn(self, message: Any) -> str | None:
        assert self._settings.heading is not None
        if isinstance(message, Float64):
            bearing = math.radians(90 - message.data)
        elif message.orientation_covariance[0] == -1:
            return "holds no orientation"
        else:
            bearing = read_yaw(message.orientation)
        if not math.isfinite(bearing):
            return "holds no valid heading"
        bearing += math.radians(self._settings.heading.offset)
        if self.pose is not None:
            self.pose = self.pose.compose(Pose(0.0, 0.0, bearing - self._bearing))
        self._bearing = bearing
        return None

    def _on_pose(self, message: Any) -> str | None:
        if message.header.stamp == self.stamp != Time():
            return "repeats one stamp"
        if isinstance(message, NavSatFix):
            if message.status.status < NavSatStatus.STATUS_FIX:
                return "reports no fix"
            pose, height = self._locate(message.latitude, message.longitude), 0.0
        else:
            inner = message.pose if isinstance(message, PoseStamped) else message.pose.pose
            pose, height = self.origin.compose(read_pose(inner)), inner.position.z
        if not all(map(math.isfinite, (*pose, height))):
            return "holds no valid pose"
        self.pose, self.height, self.stamp = pose, height, message.header.stamp
        return None

    def _locate(self, latitude: float, longitude: float) -> Pose:
        assert self._frame is not None
        if not (abs(latitude) < 89.9 and abs(longitude) <= 360):
            return Pose(math.nan, math.nan)
        # A map projection's y axis points to true north along one meridian only.
        here_and_north = self._frame.to_metres([latitude, latitude + 1e-5], longitude)
        (x, y), (north_x, north_y) = here_and_north.tolist()
        east = math.atan2(north_y - y, north_x - x) - math.pi / 2
        return Pose(x, y, east + self._bearing)


def _origin(settings: PoseInput, start: Pose) -> Pose:
    if settings.origin == "shared":
        return Pose(0.0, 0.0)
    if settings.origin == "start":
        return start
    x, y, degrees = settings.origin
    return Pose(x, y, math.radians(degrees))
