"""An agent's packets over DDS, on one topic for each message class."""

from collections import deque
from collections.abc import Iterable
from functools import partial
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from fieldsampling_ros.network.messages import Message, Packet
from fieldsampling_ros.ros.nodes.mission_node import MissionNode
from fieldsampling_ros.ros.transport.conversion import from_ros, ros_type, to_ros
from fieldsampling_ros.ros.transport.names import topic_of

RADIO = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Best-effort, since the agents ask again for what they miss. With reliable delivery, each lost
packet would hold up all later ones until DDS's next heartbeat, which is seconds away."""


class Bus:
    """Publishes packets, and puts those that name the agent `name` in `inbox`."""

    def __init__(self, node: MissionNode, name: str) -> None:
        self.inbox: deque[Packet] = deque()
        self.unreadable = 0
        self._node = node
        self._address = name.encode() + b"\0"
        self._publishers: dict[type[Message], Any] = {}

    def open(self, hears: Iterable[type[Message]], says: Iterable[type[Message]]) -> None:
        """Create the subscriptions and publishers."""
        for kind in dict.fromkeys(hears):
            take = partial(self._take, kind)
            self._node.create_subscription(ros_type(kind), self._topic(kind), take, RADIO, raw=True)
        for kind in says:
            self._publisher(kind)

    def transmit(self, packet: Packet) -> None:
        self._publisher(type(packet.message)).publish(to_ros(packet))

    def _topic(self, kind: type[Message]) -> str:
        return self._node.in_team(topic_of(kind))

    def _publisher(self, kind: type[Message]) -> Any:
        if kind not in self._publishers:
            publisher = self._node.create_publisher(ros_type(kind), self._topic(kind), RADIO)
            self._publishers[kind] = publisher
        return self._publishers[kind]

    def _take(self, kind: type[Message], data: bytes) -> None:
        self._node.arrivals += 1
        # Most messages are for others, and that shows without decoding them.
        if self._address not in data:
            return
        try:
            self.inbox.append(from_ros(kind, deserialize_message(data, ros_type(kind))))
        except (RuntimeError, ValueError, MemoryError):
            self.unreadable += 1
