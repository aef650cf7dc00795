"""The drive that sends goals to Nav2's action server, where they can be cancelled."""

import math
import time
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient

from fieldsampling_ros.geometry.pose import Pose, Velocity
from fieldsampling_ros.ros.drivers.drives import Drive
from fieldsampling_ros.ros.drivers.goals import goal_message
from fieldsampling_ros.ros.drivers.topics import need_interface

_RETRY = 2.0
"""Seconds before a goal that was not answered, or was refused or given up, is sent again."""


class Nav2Drive(Drive):
    """Keeps one NavigateToPose goal open while the pilot has both a target and a pose."""

    needs_clock = True

    def _connect(self) -> None:
        node, settings = self._node, self._settings
        self._kind = need_interface("nav2_msgs/action/NavigateToPose", "drive.type")
        self._client = ActionClient(node, self._kind, settings.topic)
        self._name = node.resolve_topic_name(settings.topic)
        self._target: Pose | None = None
        self._handle: Any = None
        self._send_at = math.inf
        self._problem: str | None = None

    def command(self, velocity: Velocity | None) -> float:
        target = self._pilot.target if self._source.fresh() else None
        if target != self._target:
            self._target, self._send_at = target, -math.inf if target else math.inf
            if target is None:  # A new goal replaces the old one without a stop.
                self._cancel()
        origin, now = self._source.origin, self._node.seconds()
        if target and origin and now >= self._send_at and self._client.server_is_ready():
            self._send_at = now + _RETRY
            frame = self._settings.frame or self._source.frame_id or "map"
            pose = goal_message(self._node, frame, origin.relative(target), 0.0)
            answer = self._client.send_goal_async(self._kind.Goal(pose=pose))
            answer.add_done_callback(partial(self._on_answer, target))
        return self._settings.period if target else math.inf

    def problem(self) -> str | None:
        if self._client.server_is_ready():
            return self._problem if self._target else None
        return f"nothing serves {self._name}: start Nav2, or set hardware.drive.topic"

    def close(self) -> None:
        self._cancel()
        time.sleep(0.2)

    def _cancel(self) -> None:
        if self._handle is not None:
            self._handle.cancel_goal_async()
            self._handle = None

    def _on_answer(self, target: Pose, answer: Any) -> None:
        handle = answer.result()
        if not handle.accepted:
            self._problem = "Nav2 refuses the goal: bring its nodes to the active state"
        elif target != self._target:
            handle.cancel_goal_async()
        else:
            self._handle, self._send_at, self._problem = handle, math.inf, None
            handle.get_result_async().add_done_callback(partial(self._on_result, handle))

    def _on_result(self, handle: Any, result: Any) -> None:
        if handle is not self._handle:
            return
        self._handle, status, pose = None, result.result().status, self._source.pose
        if status == GoalStatus.STATUS_ABORTED:
            self._problem = "Nav2 gave up the goal: see its log"
            self._send_at = self._node.seconds() + _RETRY
        elif status == GoalStatus.STATUS_CANCELED:
            self._problem = "somebody else cancelled the goal"
        elif pose and self._target and pose.distance(self._target) > self._pilot.handling.tolerance:
            self._problem = "Nav2 stops too soon: set robots.tolerance above its xy_goal_tolerance"
