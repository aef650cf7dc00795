"""One frame's pose in another, from the plain messages on tf and tf_static."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from transforms3d.quaternions import qmult, rotate_vector

from fieldsampling_ros.ros.drivers.topics import need_interface
from fieldsampling_ros.ros.nodes.mission_node import MissionNode
from fieldsampling_ros.scenario.hardware import PoseInput

_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class TransformTree:
    """The newest transform to each frame from its parent, which is what tf2 gives at time zero."""

    def __init__(self, node: MissionNode, settings: PoseInput) -> None:
        self.kind = need_interface("tf2_msgs/msg/TFMessage", "pose.type")
        self._node, self._settings = node, settings
        self._links: dict[str, tuple[Any, float]] = {}
        """By child frame: the transform, and when it came. A static one never grows old."""
        node.create_subscription(
            self.kind, f"{settings.topic}_static", lambda heard: self.add(heard, True), _STATIC
        )

    def add(self, message: Any, static: bool = False) -> None:
        heard_at = math.inf if static else self._node.seconds()
        for link in message.transforms:
            self._links[link.child_frame_id.lstrip("/")] = link, heard_at

    def look_up(self) -> Any:
        """The robot's PoseStamped, or a text that says why there is none.

        It has the stamp of the moving link nearest the robot: AMCL stamps its own in the future.
        """
        settings, stamp = self._settings, None
        frame, offset, rotation = settings.child_frame, np.zeros(3), np.array([1.0, 0.0, 0.0, 0.0])
        for _ in self._links:  # No chain is longer, unless it runs in a circle.
            link, heard_at = self._links.get(frame, (None, -math.inf))
            if frame == settings.frame or self._node.seconds() - heard_at > settings.timeout:
                break
            shift, turn = link.transform.translation, link.transform.rotation
            quaternion = turn.w, turn.x, turn.y, turn.z
            offset = rotate_vector(offset, quaternion) + np.array([shift.x, shift.y, shift.z])
            rotation = qmult(quaternion, rotation)
            if stamp is None and heard_at < math.inf:
                stamp = link.header.stamp
            frame = link.header.frame_id.lstrip("/")
        if frame != settings.frame or stamp is None:
            return (
                f"has no recent transform from {settings.frame} to {frame}: give the localiser "
                "its initial pose, or set hardware.pose.frame and child_frame"
            )
        message = PoseStamped()
        message.header.stamp, message.header.frame_id = stamp, frame
        position, orientation = message.pose.position, message.pose.orientation
        position.x, position.y, position.z = map(float, offset)
        orientation.w, orientation.x, orientation.y, orientation.z = map(float, rotation)
        return message
