"""The guarantee that robots stay apart, whatever is planned and whatever the network does.

A robot never leaves the straight segments that it last *claimed*. Before it moves, it has its new
claim noted by a quorum of *witnesses*, which answer with the other claims they know, and it stops
short of those. Quorums for overlapping paths share a witness, so of two robots whose claims
conflict, at least one learns of the other's. No clock is trusted: a silent robot, still or moving,
is somewhere on its last claim, and a robot without a quorum holds still.

The first two segments of a claim are *firm*. Any others are its *reserve*, on which it may drive
without a quorum. A reserve gives way to every firm segment, and to the reserve of a robot with a
higher number, but only to a claim that its own robot has witnessed.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.messages import Claim, Clearance
from fieldsampling_ros.agents.mission import RECORDER, Mission, robot_name
from fieldsampling_ros.agents.witness import FIRM, NO_ROBOTS, Witness
from fieldsampling_ros.arrays import Bools, Floats, Ints
from fieldsampling_ros.geometry.segments import NO_SEGMENTS, as_lines, gaps_between
from fieldsampling_ros.network.messages import Envelope

_COMMITTEE_SIZE = 3
#: How often a robot whose reserve is in the way is asked, before it is taken to be silent.
_CONSENT_TRIES = 4


class Claimant(Witness):
    """A robot's side: it is a witness too, and makes claims of its own."""

    def __init__(self, agent: Agent, number: int) -> None:
        super().__init__(agent)
        self._number = number
        self._claim = Claim(number, 0, self.segments[number - 1].copy(), False, NO_ROBOTS)
        self._asked, self._tries = self._claim.segment, 0
        self._committees = committees(agent.mission)
        self._robots = set(agent.mission.robot_names)
        #: Those that have noted the current claim.
        self.witnesses: set[str] = set()
        self._unanswering: set[str] = set()
        agent.handlers[Clearance] = self._on_clearance
        if len(agent.mission.nodes) == 0:
            # Robots that had parted could otherwise meet unwarned, should a radio fail meanwhile.
            agent.radio.any_range = (Claim, Clearance)

    def announce(self, segments: Floats) -> None:
        """Claim `segments` (k, 4) unasked: what was granted before, or where the robot is."""
        self._new_claim(segments.ravel(), asking=False)
        self._agent.radio.send(self._recipients(everybody=False), self._claim)

    def ask(self, segments: Floats) -> None:
        """Make a claim of `segments` (k, 4), for which `quorum` is then to be awaited."""
        self._asked, self._tries = segments.ravel(), 0
        self._new_claim(self._asked, asking=True)

    async def quorum(self) -> bool:
        """Ask once more, and say whether the firm segments have a quorum within `timing.retry`."""
        agent = self._agent
        required = self._required_committees(self._asked.reshape(-1, 4)[:FIRM]).any(axis=0)

        def granted() -> bool:
            return self._claim.asking and bool(self._majorities()[required].all())

        if not self._claim.asking:  # It was taken elsewhere meanwhile, and has said so.
            self._new_claim(self._asked, asking=True)
        recipients = self._recipients(everybody=self._tries > 0)
        self._tries += 1
        agent.radio.send([name for name in recipients if name not in self.witnesses], self._claim)
        if not await agent.until(granted, agent.timing.retry):
            return False
        agent.radio.rounds += 2
        if agent.mission.carries_on and len(self._robots) > 1:
            await self._await_consent()
        return granted()

    def obstacles(self, start: Floats) -> dict[int, Floats]:
        """By robot, the segments that a leg from `start` must keep clear of, given a quorum.

        A robot does not use the part of its reserve that this one stands on.
        """
        clearance, here = self._agent.mission.workspace.clearance, np.tile(start, (1, 2))
        obstacles = {}
        for robot in self.near(self._claim).tolist():
            firm, reserve = np.split(self.claimed[robot - 1], [FIRM])
            if len(reserve) and robot_name(robot) not in self.witnesses:
                firm = np.vstack([firm, reserve[gaps_between(reserve, here) >= 0.99 * clearance]])
            obstacles[robot] = firm
        return obstacles

    def granted(self, reserve: Floats) -> Bools:
        """Which of the `reserve` segments (k, 4) that were asked for are this robot's now."""
        silent = [name not in self.witnesses for name in self._agent.mission.robot_names]
        return self.quorate(reserve) & self._is_free(reserve, silent)

    def quorate(self, segments: Floats) -> Bools:
        """Which of `segments` (k, 4) of the current claim have a quorum."""
        return np.asarray((self._majorities() | ~self._required_committees(segments)).all(axis=1))

    def usable(self, reserve: Floats) -> Bools:
        """Which of the `reserve` segments (k, 4), granted earlier, have not had to give way."""
        return self._is_free(reserve, [False] * len(self.claimed))

    def _is_free(self, reserve: Floats, unyielding: Sequence[bool]) -> Bools:
        others = [
            claimed if robot > self._number or unyielding[robot - 1] else claimed[:FIRM]
            for robot, claimed in enumerate(self.claimed, start=1)
            if robot != self._number
        ]
        gaps = gaps_between(reserve, np.vstack([NO_SEGMENTS, *others]))
        return gaps >= self._agent.mission.workspace.clearance * (1 - 1e-7)

    async def _await_consent(self) -> None:
        """Give the robots nearby, and all witnesses of the reserve, the time to answer too."""
        agent = self._agent

        def missing() -> list[str]:
            return [name for name in self._recipients(False) if name not in self.witnesses]

        for attempt in range(_CONSENT_TRIES):
            if await agent.until(lambda: not missing(), agent.timing.retry):
                break
            if attempt and self._unanswering.issuperset(missing()):
                break
            agent.radio.send(missing(), self._claim)
        self._unanswering = set(missing())

    def _new_claim(self, segments: Floats, asking: bool) -> None:
        serial = max(int(self.serials[self._number - 1]), self._claim.serial) + 1
        bare = Claim(self._number, serial, segments, asking, NO_ROBOTS)
        self._claim = Claim(self._number, serial, segments, asking, self.near(bare))
        self.witnesses = set()
        self.store(self._claim)

    def _recipients(self, everybody: bool) -> list[str]:
        """The fusion nodes in range or, if there are none or they do not suffice, everybody."""
        agent, mission = self._agent, self._agent.mission
        gaps = np.hypot(*(mission.nodes - agent.radio.position).T)
        nodes = [mission.node_names[i] for i in np.flatnonzero(gaps <= mission.radio_range)]
        nodes += [RECORDER] * any(RECORDER in committee for committee in self._committees)
        if len(mission.nodes) and not everybody:
            owners = self.near(self._claim).tolist() if mission.carries_on else []
            return [*nodes, *map(robot_name, owners)]
        return [
            *nodes,
            *(n for n in mission.agent_names if n not in (agent.name, *mission.node_names)),
        ]

    def _required_committees(self, segments: Floats) -> Bools:
        """Entry (i, j): committee j must pass segment i."""
        mission = self._agent.mission
        if len(mission.nodes) == 0:
            return np.ones((len(segments), 1), dtype=bool)
        gaps = shapely.distance(as_lines(segments)[:, None], mission.cells.hulls)
        reach = mission.workspace.clearance + mission.workspace.tolerance
        return np.asarray(gaps <= np.maximum(reach, np.nanmin(gaps, axis=1, keepdims=True)))

    def _majorities(self) -> Bools:
        """Which committees have passed the claim. All have, if each robot answers for itself."""
        voters = self.witnesses | {self._agent.name}
        all_robots = self._robots <= voters
        return np.array([all_robots or _is_majority(each, voters) for each in self._committees])

    def _worth_telling(self, claim: Claim) -> Ints:
        if not self._agent.mission.carries_on:
            return super()._worth_telling(claim)
        # It sits on no committee if there are nodes, and then speaks only for itself.
        others = NO_ROBOTS if len(self._agent.mission.nodes) else super()._worth_telling(claim)
        return np.append(others, self._number)

    def _on_clearance(self, envelope: Envelope, answer: Clearance) -> None:
        segments = answer.segments.reshape(-1, 4)
        robots, first = np.unique(answer.robots, return_index=True)
        for robot, serial in zip(robots.tolist(), answer.serials[first].tolist(), strict=True):
            if robot != self._number:
                self.note(robot, serial, segments[answer.robots == robot])
        if answer.serial != self._claim.serial:
            return
        if self._number in answer.robots:  # The witness has a claim from before a restart.
            self.serials[self._number - 1] = answer.serials[answer.robots == self._number].max()
            self._new_claim(self._claim.segment, self._claim.asking)
        else:
            self.witnesses.add(envelope.sender)


def committees(mission: Mission) -> list[tuple[str, ...]]:
    """For each cell, the witnesses of moves in it: the nearest nodes that hear all of it.

    A team without nodes is one committee.
    """
    chosen = [mission.agent_names]
    if len(mission.nodes):
        workspace = mission.workspace
        needed = mission.cells.farthest + workspace.max_step + workspace.clearance
        np.fill_diagonal(needed, 0.0)
        chosen = [
            tuple(
                mission.node_names[node]
                for node in column.argsort(kind="stable")[:_COMMITTEE_SIZE]
                if column[node] <= mission.radio_range
            )
            for column in needed.T
        ]
    # With the recorder as a third, either of two boats that each carry a node can go on alone.
    return [(*each, RECORDER) if len(each) == 2 and mission.carries_on else each for each in chosen]


def _is_majority(committee: Sequence[str], voters: Iterable[str]) -> bool:
    """Whether `voters` are a majority of `committee`. Its first member breaks a tie."""
    votes = set(committee).intersection(voters)
    return 2 * len(votes) + (committee[0] in votes) > len(committee)


def farthest_clear(start: Floats, goal: Floats, others: Floats, clearance: float) -> Floats:
    """The farthest point from `start` towards `goal` whose way keeps `clearance` from `others`.

    `others` (k, 4) are segments. From a robot that starts closer than that, it may only draw away.
    """
    if len(others) == 0:
        return goal
    lines = as_lines(others)
    slack = 1e-7 * max(math.dist(start, goal), clearance)
    least = np.minimum(clearance, np.hypot(*(others[:, :2] - start).T)) - slack

    def clear(end: Floats) -> bool:
        return bool((shapely.distance(shapely.linestrings([start, end]), lines) >= least).all())

    end = goal
    if not clear(goal):
        low, high = 0.0, 1.0
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if clear(start + middle * (goal - start)) else (low, middle)
        end = start + low * (goal - start)
    return (
        end if (shapely.distance(shapely.points(end), lines) >= clearance - slack).all() else start
    )
