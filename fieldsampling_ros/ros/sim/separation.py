"""The closest that two simulated robots have truly come, for the recorder."""

import math

from std_msgs.msg import Float64

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.ros.nodes.mission_node import LATCHED, MissionNode
from fieldsampling_ros.ros.transport.names import SEPARATION
from fieldsampling_ros.sim.kinematics import closest_approach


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
