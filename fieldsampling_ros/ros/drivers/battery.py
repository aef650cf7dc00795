"""The subscription that tells how much of a robot's battery is left."""

import math
import statistics
from collections import deque
from typing import Any

from sensor_msgs.msg import BatteryState

from fieldsampling_ros.ros.drivers.topics import Input
from fieldsampling_ros.ros.nodes.mission_node import MissionNode


class Battery:
    """The median of the last three reports, so that one bad report sends no robot home."""

    def __init__(self, node: MissionNode, topic: str) -> None:
        self.input = Input(node, BatteryState, topic, "battery", self._on_state)
        self._packs: dict[str, deque[float]] = {}
        self._full = 1.0

    @property
    def share(self) -> float:
        """What is left in the emptiest pack, from 0 to 1, or NaN while that is not known."""
        return min(map(statistics.median_high, self._packs.values()), default=math.nan)

    def _on_state(self, message: Any) -> str | None:
        if message.percentage > 1.5:  # It should be 0 to 1, but some drivers give 0 to 100.
            self._full = 100.0
        share = message.percentage / self._full
        if not share > 0 and message.capacity > 0:
            share = message.charge / message.capacity
        # A driver that knows only the voltage leaves a zero, and MAVROS a negative number.
        if not (share > 0 or (share == 0 and message.location in self._packs)):
            return "gives no percentage"
        self._packs.setdefault(message.location, deque(maxlen=3)).append(min(share, 1.0))
        return None
