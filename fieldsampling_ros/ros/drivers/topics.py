"""Says why a topic is silent: nobody there, the wrong type, or a quality of service that clashes."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible


def type_name(message_type: Any) -> str:
    """The name by which the ROS graph knows a message class, as in ``nav_msgs/msg/Odometry``."""
    return f"{message_type.__module__.split('.')[0]}/msg/{message_type.__name__}"


def why_silent(node: Node, subscription: Any, key: str) -> str:
    """Why nothing arrives on `subscription`, which the scenario sets up under `key`."""
    topic = subscription.topic_name
    publishers = node.get_publishers_info_by_topic(topic)
    if not publishers:
        return f"nothing publishes {topic}: start its driver, or set {key}.topic"
    return _mismatch(subscription, publishers, key, sending=False) or f"{topic} is silent"


def why_unheard(node: Node, publisher: Any, key: str) -> str | None:
    """Why nobody would hear `publisher`, or None if somebody would."""
    if publisher.get_subscription_count():
        return None
    topic = publisher.topic_name
    subscribers = node.get_subscriptions_info_by_topic(topic)
    return (
        _mismatch(publisher, subscribers, key, sending=True)
        or f"nothing listens to {topic}: start its driver, or set {key}.topic"
    )


def _mismatch(ours: Any, theirs: list[Any], key: str, *, sending: bool) -> str | None:
    expected = type_name(ours.msg_type)
    alike = [end for end in theirs if end.topic_type == expected]
    if theirs and not alike:
        return f"{ours.topic_name} carries {theirs[0].topic_type}, not {expected}: set {key}.type"
    for end in alike:
        pair = ours.qos_profile, end.qos_profile
        verdict, reason = qos_check_compatible(*(pair if sending else reversed(pair)))
        if verdict == QoSCompatibility.ERROR:
            return f"{end.node_name} uses {ours.topic_name} with a QoS that cannot match: {reason}"
    return None
