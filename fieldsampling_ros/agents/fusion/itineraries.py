"""What a fusion node knows of where robots will be, and the plans that it has sent them."""

import numpy as np

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.messages import Itinerary, Logbook
from fieldsampling_ros.agents.mission import robot_name
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network.messages import Envelope


class Itineraries:
    """The last itinerary that each robot reported to the node `agent`. Call `resend` often."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._reports: dict[int, Itinerary] = {}
        #: Where each robot last sampled, and when it last reported.
        self._sampled_at: dict[int, Floats] = {}
        self._heard_at: dict[int, float] = {}
        self._unconfirmed: dict[int, Itinerary] = {}
        #: The most seconds of `until.minutes` that any robot has used.
        self.seconds = 0.0
        agent.handlers[Itinerary] = self._on_report
        agent.handlers[Logbook] = self._on_logbook

    @property
    def front(self) -> int:
        """The latest step for whose waypoint any robot has set off."""
        going = (r for r in self._reports.values() if len(r.places) and not r.final)
        return max((report.first_step for report in going), default=0)

    @property
    def concluded(self) -> set[str]:
        """The robots that need no more plans."""
        return {robot_name(robot) for robot, report in self._reports.items() if report.final}

    def active(self) -> list[int]:
        """The robots that are in contact, and will take a new plan."""
        recently = self._agent.host.now() - 2 * self._agent.timing.timeout
        return [
            robot
            for robot, report in sorted(self._reports.items())
            if self._heard_at[robot] > recently and not report.final
            if not self._agent.radio.peers[robot_name(robot)].finished
        ]

    def starved(self) -> bool:
        """True if an active robot has run out of waypoints."""
        return any(len(self._reports[robot].places) == 0 for robot in self.active())

    def place(self, robot: int, step: int) -> Floats:
        """Where `robot` will be at `step`, or as near to that step as its itinerary goes."""
        return np.asarray(self._way(robot, max(step, self._reports[robot].first_step))[-1])

    def committed(self, step: int, planned: list[int]) -> list[Floats]:
        """The paths (m, 2) that are fixed: up to `step` for `planned` robots, whole for others."""
        peers = self._agent.radio.peers
        ways = (
            self._way(robot, step if robot in planned else None)
            for robot in sorted(self._reports)
            if not peers[robot_name(robot)].finished
        )
        return [way for way in ways if len(way) > 1]

    def send(self, robot: int, tour: Floats) -> None:
        """Send `robot` its waypoints (k, 2) after this step. An empty tour ends its survey."""
        step = self._agent.step
        plan = Itinerary(robot, step + 1, step, tour.ravel(), not len(tour))
        self._unconfirmed[robot] = plan
        self._agent.radio.send([robot_name(robot)], plan)

    def resend(self) -> None:
        for robot, plan in self._unconfirmed.items():
            if not self._agent.radio.peers[robot_name(robot)].finished:
                self._agent.radio.send([robot_name(robot)], plan)

    def _way(self, robot: int, last_step: int | None) -> Floats:
        report = self._reports[robot]
        return np.vstack([self._sampled_at[robot], report.between(report.first_step, last_step)])

    def _on_report(self, envelope: Envelope, report: Itinerary) -> None:
        robot = report.robot
        if envelope.sender != robot_name(robot) or len(envelope.position) == 0:
            self._agent.radio.dropped["unknown sender"] += 1
            return
        self._heard_at[robot] = self._agent.host.now()
        known = self._reports.get(robot, report)
        newer = (report.planned_at, report.first_step) >= (known.planned_at, known.first_step)
        if newer or len(known.places) == 0:
            self._reports[robot], self._sampled_at[robot] = report, envelope.position
        plan = self._unconfirmed.get(robot)
        if plan is not None and (report.planned_at >= plan.planned_at or report.final):
            del self._unconfirmed[robot]

    def _on_logbook(self, envelope: Envelope, logbook: Logbook) -> None:
        self.seconds = max(self.seconds, logbook.seconds)
