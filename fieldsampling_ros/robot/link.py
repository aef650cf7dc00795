"""The link policy: what a robot does when it cannot hear the team (`robots.out_of_contact`)."""

import math
from collections.abc import Iterable
from typing import ClassVar

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.mission import RECORDER, SERVER, Mission
from fieldsampling_ros.agents.ports import Body
from fieldsampling_ros.network.peers import Peer
from fieldsampling_ros.robot.path import ClaimedPath
from fieldsampling_ros.robot.reporter import Reporter
from fieldsampling_ros.robot.reserve import ReservedPath


class LinkPolicy:
    """For the robot `agent`. Each policy comes with the kind of path that it needs to claim."""

    path_class: ClassVar[type[ClaimedPath]]
    #: Time-outs of silence, after which it is no use to wait where it is for the recorder.
    _timeouts_to_give_up: ClassVar[int]

    def __init__(self, agent: Agent, body: Body, path: ClaimedPath, reporter: Reporter) -> None:
        self._agent, self._body, self._path, self._reporter = agent, body, path, reporter

    @property
    def recorder_is_silent(self) -> bool:
        agent = self._agent
        limit = self._timeouts_to_give_up * agent.timing.timeout
        return not agent.radio.peers[RECORDER].ever_heard or agent.recorder_silence > limit

    @property
    def out_of_contact(self) -> bool:
        """Whether the robot has lost the base station, and should go back to find it."""
        return False

    @property
    def check_period(self) -> float:
        """Seconds between two calls of `check_under_way`."""
        return self._agent.timing.retry

    def heartbeat(self) -> None:
        """Called about once a second."""

    async def check_under_way(self) -> bool:
        """Called on a leg. Returns False if it has halted the robot for good."""
        return True

    def report_no_quorum(self, text: str) -> None:
        self._agent.report_problem(text)

    def may_be_in_reserve(self, robots: Iterable[Peer]) -> bool:
        """Whether `robots` are all out of contact, and so anywhere on their reserves."""
        return False


class HoldStill(LinkPolicy):
    """The robot begins no leg out of contact, and halts on one if its witnesses go silent."""

    path_class = ClaimedPath
    _timeouts_to_give_up = 1

    async def check_under_way(self) -> bool:
        agent, heartbeat = self._agent, self._agent.timing.heartbeat
        witnesses = self._path.claims.witnesses
        if not (witnesses - {SERVER} or len(agent.mission.nodes)):
            return True
        if (silence := self._silence()) > 2 * heartbeat:
            return await self._stand_until_heard()
        if silence > 0.7 * heartbeat:
            only_witnesses = witnesses and silence <= 1.3 * heartbeat
            agent.radio.ping(sorted(witnesses) if only_witnesses else self._team())
        return True

    async def _stand_until_heard(self) -> bool:
        """Halt, and drive on if the team answers within a time-out. Returns whether it did."""
        agent, timing, waypoints = self._agent, self._agent.timing, self._path.waypoints
        ahead = waypoints[len(waypoints) - self._body.legs_left() :]
        self._body.halt()
        agent.report_problem("stopped: it has lost the network")
        for _ in range(math.ceil(timing.timeout / timing.retry)):
            agent.radio.ping(self._team())
            if await agent.until(lambda: self._silence() < timing.heartbeat, timing.retry):
                for waypoint in ahead:
                    self._body.drive(waypoint)
                return True
        return False

    def _team(self) -> list[str]:
        return [name for name in self._agent.radio.peers if name != RECORDER]

    def _silence(self) -> float:
        peers = self._agent.radio.peers
        return self._agent.host.now() - max(peers[name].heard_at for name in self._team())


class CarryOn(LinkPolicy):
    """The robot drives on through its reserve, and then goes back to where it was last heard."""

    path_class = ReservedPath
    _timeouts_to_give_up = 2

    @property
    def out_of_contact(self) -> bool:
        return self._agent.recorder_silence > 2 * self._agent.timing.timeout

    @property
    def check_period(self) -> float:
        return self._agent.timing.heartbeat

    def heartbeat(self) -> None:
        agent = self._agent
        if agent.recorder_silence > agent.timing.heartbeat:
            agent.radio.ping([RECORDER])
        lost = self.out_of_contact and not agent.radio.finished  # The recorder may have left.
        self._reporter.set_alarm("out_of_contact", "has lost the link to the base station", lost)

    def report_no_quorum(self, text: str) -> None:
        self._reporter.raise_alarm("blocked", text)

    def may_be_in_reserve(self, robots: Iterable[Peer]) -> bool:
        heard_by = self._agent.host.now() - self._agent.timing.timeout
        return all(robot.heard_at < heard_by for robot in robots)


def link_policy(mission: Mission) -> type[LinkPolicy]:
    return CarryOn if mission.carries_on else HoldStill
