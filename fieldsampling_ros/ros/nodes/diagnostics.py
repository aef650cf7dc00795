"""Health on /diagnostics, where ``rqt_robot_monitor`` and Foxglove look for it."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from fieldsampling_ros.agents.messages import AgentStatus
from fieldsampling_ros.ros.nodes.mission_node import MissionNode

OK, WARN, ERROR, STALE = (
    DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR, DiagnosticStatus.STALE
)  # fmt: skip


class Diagnostics:
    """Publishes about once a second, starting after `grace` seconds for discovery."""

    def __init__(self, node: MissionNode, grace: float = 0.0) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._due_at = time.monotonic() + grace

    def due(self) -> bool:
        """True once a second."""
        if time.monotonic() < self._due_at:
            return False
        self._due_at = time.monotonic() + 1.0
        return True

    def publish(self, entries: Iterable[Any]) -> None:
        """Publish `entries`, but only if somebody subscribes. Otherwise they are not consumed."""
        if self._publisher.get_subscription_count():
            message = DiagnosticArray(status=list(entries))
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(message)

    def entry(
        self, agent: str, part: str, level: bytes, text: str, values: Mapping[str, object] = {}
    ) -> Any:
        """The state of one `part` of `agent`."""
        return DiagnosticStatus(
            name=f"{self._node.in_team(agent).lstrip('/')}: {part}",
            hardware_id=agent,
            level=level,
            message=text,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def agent_entry(self, agent: str, status: AgentStatus | None, silent: bool) -> Any:
        """What the recorder knows of `agent` from its last `status`."""
        if status is None:
            return self.entry(agent, "mission", STALE, "has not been heard")
        values: dict[str, object] = {"state": status.state, "step": status.step}
        values |= {"lost": " ".join(status.lost), "rounds": status.rounds, "bytes": status.bytes}
        drops = dict(zip(status.drop_reasons, status.drop_counts.tolist(), strict=True))
        values |= {f"dropped: {reason}": count for reason, count in drops.items()}
        if silent:
            return self.entry(agent, "mission", STALE, "has fallen silent", values)
        trouble = status.problem or (f"has lost {', '.join(status.lost)}" if status.lost else "")
        level = ERROR if status.state == "failed" else WARN if trouble else OK
        return self.entry(agent, "mission", level, trouble or status.state, values)
