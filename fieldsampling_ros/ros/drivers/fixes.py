"""Convert satellite fixes to the shared frame, and find the origin of an autopilot's own frame."""

import math
from collections import deque
from typing import Any

import numpy as np
from sensor_msgs.msg import NavSatFix, NavSatStatus

from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.geometry.pose import Pose
from fieldsampling_ros.robot.control.history import PoseHistory
from fieldsampling_ros.ros.drivers.topics import Input, seconds_of
from fieldsampling_ros.ros.nodes.mission_node import MissionNode

_FEWEST, _MOST = 3, 15
"""The number of fixes from which an origin is found."""
MAX_JUMP = 5.0
"""Metres. Two estimates of one position that differ by more cannot be in the same frame."""


def locate(fix: Any, frame: Frame) -> Pose | str:
    """The pose of a NavSatFix, facing true east, or a text that says why the fix is unusable."""
    if fix.status.status < NavSatStatus.STATUS_FIX:
        return "reports no fix"
    if not (abs(fix.latitude) < 89.9 and abs(fix.longitude) <= 360):
        return "holds no valid pose"
    # A map projection's y axis points to true north along one meridian only.
    here_and_north = frame.to_metres([fix.latitude, fix.latitude + 1e-5], fix.longitude)
    (x, y), (north_x, north_y) = here_and_north.tolist()
    return Pose(x, y, math.atan2(north_y - y, north_x - x) - math.pi / 2)


class OriginFinder:
    """Pairs each fix with the local pose (east, north) at its stamp.

    An autopilot's zero is where it was switched on, and moves when it is restarted. Its map
    projection also differs a little from ours. So the origin is the median of the last few pairs.
    """

    def __init__(self, node: MissionNode, topic: str, frame: Frame) -> None:
        self.origin: Pose | None = None
        self.input = Input(node, NavSatFix, topic, "pose.fix", self._on_fix)
        self._node, self._frame, self._speed = node, frame, node.mission.speed
        self._locals = PoseHistory()
        self._newest = -math.inf, Pose(0.0, 0.0)
        self._fixes: deque[tuple[float, Pose]] = deque(maxlen=_MOST)
        self._origins: deque[Pose] = deque(maxlen=_MOST)

    def add_local(self, stamp: float, local: Pose) -> None:
        """Record a pose in the autopilot's own frame. A jump means that the frame has changed."""
        then, before = self._newest
        possible = MAX_JUMP + 3 * self._speed * min(stamp - then, 1.0)
        if before.distance(local) > possible or stamp < then:
            self._locals = PoseHistory()
            self._forget()
        self._newest = stamp, local
        self._locals.add(stamp, local.x, local.y)
        while self._fixes and self._fixes[0][0] <= stamp:
            self._pair(*self._fixes.popleft())

    def _on_fix(self, message: Any) -> str | None:
        position = locate(message, self._frame)
        if isinstance(position, str):
            return position
        self._fixes.append((seconds_of(message.header.stamp) or self._node.stamp(), position))
        return None

    def _pair(self, stamp: float, fix: Pose) -> None:
        if (local := self._locals.at(stamp)) is None:
            return
        origin = fix.compose(Pose(*(-local).tolist()))
        if self.origin is not None and self.origin.distance(origin) > 2 * MAX_JUMP:
            self._forget()
        self._origins.append(origin)
        if len(self._origins) >= _FEWEST:
            self.origin = Pose(*np.median(self._origins, axis=0).tolist())

    def _forget(self) -> None:
        self.origin = None
        self._origins.clear()
