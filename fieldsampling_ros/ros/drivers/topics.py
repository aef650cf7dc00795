"""Topics that can say why they are silent: no publisher, the wrong type, or incompatible QoS."""

import importlib
import math
from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.ros.nodes.mission_node import MissionNode

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Hears reliable and best-effort publishers alike, and never works through a backlog."""
EVERY = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
"""The same, but keeps what comes while the agent is busy planning."""

_MAX_SKEW = 2.0
"""Seconds by which a driver's stamps may differ from this node's clock."""


def find_interface(name: str) -> Any:
    """The class of a message or action such as ``tf2_msgs/msg/TFMessage``, or None."""
    package, folder, kind = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.{folder}"), kind, None)
    except ImportError:
        return None


def need_interface(name: str, key: str) -> Any:
    """As `find_interface`, but raises InputError, naming ``hardware.<key>``, if there is none."""
    if (found := find_interface(name)) is None:
        raise InputError(
            f"hardware.{key}: {name.replace('/msg/', '/')} is not installed here. "
            "Check its spelling, and source the workspace that builds it."
        )
    return found


def seconds_of(stamp: Any) -> float:
    """A builtin_interfaces/Time as a number."""
    return stamp.sec + stamp.nanosec * 1e-9


class Input:
    """A subscription whose topic is set by the scenario's ``hardware.<key>``.

    `take` is given each message. It returns None, or what makes the message unusable.
    """

    def __init__(
        self,
        node: MissionNode,
        kind: Any,
        topic: str,
        key: str,
        take: Callable[[Any], str | None],
        qos: Any = NEWEST,
    ) -> None:
        self.count = 0
        self._node = node
        self._key = key
        self._take = take
        self._heard = -math.inf
        self._flaw: str | None = None
        self._skews: deque[float] = deque(maxlen=10)
        self._subscription = node.create_subscription(kind, topic, self._on_message, qos)
        self.topic: str = self._subscription.topic_name

    def age(self) -> float:
        """Seconds since the last usable message. A clock that was set back makes it stale."""
        age = self._node.seconds() - self._heard
        return age if age >= 0 else math.inf

    def why_unconnected(self) -> str | None:
        """Why no message can arrive, or None if one can."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        if not publishers:
            advice = _advice(self._node, self._subscription, self._key)
            return f"nothing publishes {self.topic}: {advice}"
        return _mismatch(self._subscription, publishers, self._key, sending=False)

    def why_silent(self) -> str:
        """The likeliest reason why no usable message has come recently."""
        return self.why_unconnected() or f"{self.topic} {self._flaw or 'is silent'}"

    def note_stamp(self, stamp: float) -> None:
        self._skews.append(stamp - self._node.stamp())

    def clock_problem(self) -> str | None:
        """Compares the noted stamps with this node's clock. A late message or two do not count."""
        skew = min(self._skews, key=abs, default=0.0)
        if abs(skew) <= _MAX_SKEW:
            return None
        return (
            f"the stamps of {self.topic} are {'ahead of' if skew > 0 else 'behind'} this host's "
            f"clock by over {_MAX_SKEW:g} s: keep the computers in step with chrony, and give "
            "the driver and the agent the same use_sim_time"
        )

    def _on_message(self, message: Any) -> None:
        self._node.arrivals += 1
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
        or f"nothing listens to {topic}: {_advice(node, publisher, key)}"
    )


def _type_name(end: Any) -> str:
    return f"{end.msg_type.__module__.split('.')[0]}/msg/{end.msg_type.__name__}"


def _advice(node: MissionNode, ours: Any, key: str) -> str:
    """How to fix an unconnected topic. Names the same topic outside our namespace, if it exists."""
    bare = ours.topic_name.removeprefix(node.get_namespace())
    found = (
        bare != ours.topic_name and (bare, [_type_name(ours)]) in node.get_topic_names_and_types()
    )
    return f"start its driver, or set hardware.{key}{f' to {bare}' if found else ''}"


def _mismatch(ours: Any, theirs: list[Any], key: str, *, sending: bool) -> str | None:
    topic = ours.topic_name
    expected = _type_name(ours)
    alike = [end for end in theirs if end.topic_type == expected]
    if theirs and not alike:
        advice = f"set hardware.{key.replace('.topic', '.type')}"
        return f"{topic} carries {theirs[0].topic_type}, not {expected}: {advice}"
    for end in alike:
        pair = ours.qos_profile, end.qos_profile
        verdict, reason = qos_check_compatible(*(pair if sending else reversed(pair)))
        if verdict == QoSCompatibility.ERROR:
            return f"{end.node_name} uses {topic} with a QoS that cannot match: {reason}"
    return None
