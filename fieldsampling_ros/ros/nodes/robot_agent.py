"""The node of one robot: it runs the agent and its body, and offers the robot's services."""

from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.orders import ACTIONS
from fieldsampling_ros.ros.drivers.body import RosBody
from fieldsampling_ros.ros.nodes.agent_node import AgentNode
from fieldsampling_ros.ros.nodes.diagnostics import ERROR, OK, WARN, Diagnostics

_ANSWERS = {
    "start": "sets off",
    "pause": "stays where it is, and the team goes on",
    "resume": "carries on",
    "home": "ends its survey, and goes back to its start",
    "release": "is left to you until it is told to resume",
    "stop": "stops, and leaves the mission",
}


class RobotAgent(AgentNode):
    """The executable makes a body and an agent for this node, then calls `start_robot`."""

    def __init__(self) -> None:
        super().__init__("robot_agent", nested=True)
        self.choose_name(self.mission.robot_names, "robot")

    def start_robot(self, agent: Agent, body: RosBody, grace: float = 3.0) -> None:
        """Problems are reported only after `grace` seconds, in which the topics are discovered."""
        self.start(agent)
        self._body = body
        # A robot that resumes a mission is no longer at its start.
        self._start_checked = bool(agent.restored.keys() - {"order last", "order team pause"})
        self._seen = self._body_state()
        self._problems: dict[str, str] = {}
        self._diagnostics = Diagnostics(self, grace)
        for action in ACTIONS:
            self.create_service(Trigger, action, partial(self._serve, action))

    def tick(self) -> float:
        body = self._body
        if not self._start_checked and (pose := body.driver.pose()) is not None:
            self._start_checked = True
            body.driver.check_start(pose)
        body.tick()
        if self._body_state() != self._seen:
            self.wake()
        wait = super().tick()
        self._seen = self._body_state()
        wait = min(wait, body.tick())
        if self._diagnostics.due():
            self._report()
        return wait if self._body_state() == self._seen else 0.0

    def close(self) -> None:
        self._body.close()
        super().close()

    def _body_state(self) -> tuple[object, ...]:
        """Everything that the agent may be waiting for. The agent is woken when this changes."""
        body, pilot = self._body, self._body.pilot
        lost = body.driver.pose() is None
        # The vehicle's clock may run much faster than the agent's heartbeat.
        second = 0 if lost else int(max(body.driver.history.newest, 0.0))
        return lost, pilot.legs_left, pilot.trouble, pilot.manual, body.reading() is None, second

    def _serve(self, action: str, _: Any, response: Any) -> Any:
        self.obey(action, team=False)
        waits = action == "resume" and self.agent.orders.team_paused
        answer = "waits for the paused team" if waits else _ANSWERS[action]
        response.success, response.message = True, f"{self.name} {answer}"
        self.get_logger().info(response.message)
        return response

    def _report(self) -> None:
        """Publish every check on /diagnostics, and log those that have changed."""
        checks, before = self._body.checks(), self._problems
        found = [*self._body.driver.warnings().items(), *checks.items()]
        self._problems = {part: text for part, text in found if text}
        entries = []
        for part in checks | self._problems | before:
            text = self._problems.get(part)
            if text and text != before.get(part):
                self.get_logger().warning(f"{part}: {text}")
            elif part in before and not text:
                self.get_logger().info(f"{part}: working")
            level = ERROR if checks.get(part) else WARN if text else OK
            entries.append(self._diagnostics.entry(self.name, part, level, text or "working"))
        self._diagnostics.publish(entries)
        if self.agent.radio.finished and self.mission.await_release:
            advice = "`fieldsampling order release` on the recorder's host, or Ctrl-C here"
            self.get_logger().warning(f"holds station until it is released: {advice}", once=True)
