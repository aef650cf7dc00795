"""Topics that can say why they are silent: nobody there, the wrong type, or a clash of QoS."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible

from fieldsampling_ros.ros.node import MissionNode

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Hears reliable and best-effort publishers alike, and never works through a backlog."""


class Input:
    """A subscription that the scenario sets up under ``hardware.<key>``.

    `take` is given each message. It returns None, or what makes the message unusable.
    """

    def __init__(
        self, node: MissionNode, kind: Any, topic: str, key: str, take: Callable[[Any], str | None]
    ) -> None:
        self.count = 0
        self._node = node
        self._key = key
        self._take = take
        self._heard = -math.inf
        self._flaw: str | None = None
        self._subscription = node.create_subscription(kind, topic, self._on_message, NEWEST)

    def age(self) -> float:
        """Seconds since the last usable message. A clock that was set back makes it stale."""
        age = self._node.seconds() - self._heard
        return age if age >= 0 else math.inf

    def why_unconnected(self) -> str | None:
        """Why no message can arrive, or None if one can."""
        topic = self._subscription.topic_name
        publishers = self._node.get_publishers_info_by_topic(topic)
        if not publishers:
            return f"nothing publishes {topic}: start its driver, or set hardware.{self._key}.topic"
        return _mismatch(self._subscription, publishers, self._key, sending=False)

    def why_silent(self) -> str:
        """The likeliest reason why no usable message has come of late."""
        topic = self._subscription.topic_name
        return self.why_unconnected() or f"{topic} {self._flaw or 'is silent'}"

    def _on_message(self, message: Any) -> None:
        self._flaw = self._take(message)
        if self._flaw is None:
            self._heard = self._node.seconds()
            self.count += 1


def why_unheard(node: MissionNode, publisher: Any, key: str) -> str | None:
    """Why nobody would hear `publisher`, or None if somebody would."""
    if publisher.get_subscription_count():
        return None
    topic = publisher.topic_name
    return (
        _mismatch(publisher, node.get_subscriptions_info_by_topic(topic), key, sending=True)
        or f"nothing listens to {topic}: start its driver, or set hardware.{key}.topic"
    )


def _mismatch(ours: Any, theirs: list[Any], key: str, *, sending: bool) -> str | None:
    topic = ours.topic_name
    expected = f"{ours.msg_type.__module__.split('.')[0]}/msg/{ours.msg_type.__name__}"
    alike = [end for end in theirs if end.topic_type == expected]
    if theirs and not alike:
        return f"{topic} carries {theirs[0].topic_type}, not {expected}: set hardware.{key}.type"
    for end in alike:
        pair = ours.qos_profile, end.qos_profile
        verdict, reason = qos_check_compatible(*(pair if sending else reversed(pair)))
        if verdict == QoSCompatibility.ERROR:
            return f"{end.node_name} uses {topic} with a QoS that cannot match: {reason}"
    return None
