"""The closest that two simulated robots have truly come, for the recorder."""

from __future__ import annotations

import math

from std_msgs.msg import Float64

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.ros.nodes.mission_node import LATCHED, MissionNode
from fieldsampling_ros.ros.transport.names import SEPARATION
from fieldsampling_ros.sim.kinematics import closest_approach


class SeparationMeter:
    """Publishes each new least distance, in metres, taking moves between two looks as straight."""

    def __init__(self, node: MissionNode) -> None:
        self._publisher = node.create_publisher(Float64, node.in_team(SEPARATION), LATCHED)
        self._places: Floats | None = None
        self._least = math.inf

    def look(self, places: Floats) -> None:
        """Take in where all robots are now, (n, 2)."""
        gap = closest_approach(places if self._places is None else self._places, places)
        self._places = places
        if gap < self._least:
            self._least = gap
            self._publisher.publish(Float64(data=gap))
