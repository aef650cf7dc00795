"""What a simulator publishes of the truth: where its robots are, and how close they have come."""

import math

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.pose import Pose, Velocity
from fieldsampling_ros.ros.drivers.poses import write_pose
from fieldsampling_ros.ros.nodes.mission_node import LATCHED, MissionNode
from fieldsampling_ros.ros.transport.names import SEPARATION
from fieldsampling_ros.sim.kinematics import closest_approach


class Odometer:
    """Publishes the true motion of the robot `name` on its ``odom``, in the scenario's frame."""

    def __init__(self, node: MissionNode, name: str) -> None:
        self._message = Odometry(child_frame_id=f"{name}/base_link")
        self._message.header.frame_id = "map"
        self._publisher = node.create_publisher(Odometry, f"{name}/odom", 1)

    def publish(self, stamp: Time, pose: Pose, velocity: Velocity) -> None:
        self._message.header.stamp, twist = stamp, self._message.twist.twist
        write_pose(self._message.pose.pose, pose)
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, velocity)
        self._publisher.publish(self._message)


class SeparationMeter:
    """Publishes each new least distance, in metres, assuming straight moves between updates."""

    def __init__(self, node: MissionNode) -> None:
        self._publisher = node.create_publisher(Float64, node.in_team(SEPARATION), LATCHED)
        self._positions: Floats | None = None
        self._least = math.inf

    def update(self, positions: Floats) -> None:
        """Record where all robots are now, (n, 2)."""
        gap = closest_approach(positions if self._positions is None else self._positions, positions)
        self._positions = positions
        if gap < self._least:
            self._least = gap
            self._publisher.publish(Float64(data=gap))
