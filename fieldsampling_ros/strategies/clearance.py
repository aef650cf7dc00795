"""The guarantee that robots stay apart, whatever is planned and whatever the network does.

A robot never leaves the straight segment that it last *claimed*. Before it moves, it has its new
claim noted by a quorum of *witnesses*, which answer with the other claims they know, and it stops
short of those. Any two quorums for the same water share a witness, so of two robots whose claims
conflict, at least one learns of the other's. No clock is trusted: a silent robot, still or moving,
is somewhere on its last claim, and a robot without a quorum holds still.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from ..arrays import Floats, Ints
from ..network.messages import Envelope
from .agent import Agent
from .messages import Claim, Clearance
from .mission import Mission, robot_name

_COMMITTEE_SIZE = 3
_NOBODY: Ints = np.zeros(0, dtype=np.int64)


class Witness:
    """The latest claim of each robot that `agent` knows of. It answers claims by itself."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        starts = agent.mission.starts
        #: Row i is the segment x0, y0, x1, y1 of robot i + 1.
        self.segments = np.hstack([starts, starts])
        self.serials = np.zeros(len(starts), dtype=np.int64)
        for message in agent.recalled.values():
            if isinstance(message, Claim):
                self.note(message.robot, message.serial, message.segment)
        agent.handlers[Claim] = self._on_claim

    @property
    def positions(self) -> Floats:
        """Where each robot was last known to be, or to be heading, (n, 2)."""
        return self.segments[:, 2:].copy()

    def note(self, robot: int, serial: int, segment: Floats) -> None:
        """Take in a claim, unless a later one is known."""
        if 1 <= robot <= len(self.serials) and serial > self.serials[robot - 1]:
            self.serials[robot - 1], self.segments[robot - 1] = serial, segment

    def keep(self, claim: Claim) -> None:
        """Take in a claim so that it outlives a restart."""
        self.note(claim.robot, claim.serial, claim.segment)
        if self._holds(claim):
            self._agent.host.journal.put(f"claim {claim.robot}", claim)

    def near(self, claim: Claim) -> Ints:
        """The numbers of the other robots whose claims might come close to `claim`."""
        workspace = self._agent.mission.workspace
        gaps = np.hypot(*(self.segments[:, :2] - claim.segment[:2]).T)
        close = np.flatnonzero(gaps <= 2 * workspace.max_step + workspace.clearance) + 1
        return close[close != claim.robot]

    def _holds(self, claim: Claim) -> bool:
        row = claim.robot - 1
        return bool(
            self.serials[row] == claim.serial and (self.segments[row] == claim.segment).all()
        )

    def _on_claim(self, envelope: Envelope, claim: Claim) -> None:
        if envelope.sender != robot_name(claim.robot):
            self._agent.radio.dropped["unknown sender"] += 1
        elif not claim.asking:
            self.note(claim.robot, claim.serial, claim.segment)
        else:
            self.keep(claim)
            known = claim.suspects[(claim.suspects >= 1) & (claim.suspects <= len(self.serials))]
            # The claimant's own number in the answer tells it that its serial is used up.
            used_up = _NOBODY if self._holds(claim) else [claim.robot]
            robots = np.unique(np.concatenate([self.near(claim), known, used_up]))
            answer = Clearance(
                claim.serial, robots, self.serials[robots - 1], self.segments[robots - 1].ravel()
            )
            self._agent.radio.send([envelope.sender], answer)


class Claimant(Witness):
    """A robot's side: it is a witness too, and makes claims of its own."""

    def __init__(self, agent: Agent, number: int) -> None:
        super().__init__(agent)
        self._number = number
        self._claim = Claim(number, 0, self.segments[number - 1].copy(), False, _NOBODY)
        self._committees = committees(agent.mission)
        #: Those that have noted the current claim.
        self.witnesses: set[str] = set()
        #: Robots that have gone out of earshot, and have not been heard since.
        self._away: set[str] = set()
        agent.handlers[Clearance] = self._on_clearance

    def park(self, position: Floats) -> None:
        """Say that the robot now stands at `position`, which frees the way it came."""
        self._stake(position, position, asking=False)
        self._agent.radio.send(self._audience(everybody=False), self._claim)

    async def clear(self, start: Floats, goal: Floats) -> Floats | None:
        """The farthest point on the way from `start` to `goal` that is safe to drive to.

        Asks until it has a quorum. None if there is none by the time the team has gone on or, at
        the latest, the agent's patience has run out.
        """
        agent = self._agent
        self._stake(start, goal, asking=True)
        voting = self._voting(start)
        robots = set(agent.mission.robot_names) - {agent.name}

        def granted() -> bool:
            voters = self.witnesses | {agent.name}
            return robots <= voters or all(_carried(committee, voters) for committee in voting)

        since, attempt = agent.host.now(), 0
        while True:
            audience = self._audience(everybody=attempt > 0)
            agent.radio.send([n for n in audience if n not in self.witnesses], self._claim)
            if await agent.until(granted, agent.timing.retry):
                break
            attempt, waited = attempt + 1, agent.host.now() - since
            if waited > agent.timing.timeout:
                agent.radio.holding, agent.state = True, "holding"
                agent.complain("holds still: too few of the team answer to make a move safe")
                if waited > agent.patience or agent.radio.team_step > agent.step + 1:
                    return None
        agent.radio.holding = False
        agent.radio.rounds += 2
        others = self.segments[self.near(self._claim) - 1]
        return farthest_clear(start, goal, others, agent.mission.workspace.clearance)

    def _stake(self, start: Floats, goal: Floats, asking: bool) -> None:
        serial = max(int(self.serials[self._number - 1]), self._claim.serial) + 1
        bare = Claim(self._number, serial, np.concatenate([start, goal]), asking, _NOBODY)
        self._claim = Claim(self._number, serial, bare.segment, asking, self.near(bare))
        self.witnesses = set()
        self.keep(self._claim)

    def _audience(self, everybody: bool) -> list[str]:
        """The fusion nodes in range or, if there are none or they do not suffice, everybody."""
        agent, mission = self._agent, self._agent.mission
        gaps = np.hypot(*(mission.nodes - agent.radio.position).T)
        nodes = [mission.node_names[i] for i in np.flatnonzero(gaps <= mission.radio_range)]
        if len(mission.nodes) and not everybody:
            return nodes
        return [
            *nodes,
            *(n for n in mission.agent_names if n not in (agent.name, *mission.node_names)),
        ]

    def _voting(self, start: Floats) -> list[Sequence[str]]:
        """The committees that must each pass the claim, unless every robot answers for itself."""
        mission = self._agent.mission
        workspace = mission.workspace
        if len(mission.nodes):
            line = shapely.linestrings(self._claim.segment.reshape(2, 2))
            gaps = shapely.distance(mission.cells.hulls, line)
            touched = gaps <= max(workspace.clearance + workspace.tolerance, np.nanmin(gaps))
            return [self._committees[cell] for cell in np.flatnonzero(touched)]
        # Robots that have left the radio's range cannot vote, and cannot be hit either.
        moves = 2 * workspace.max_step
        earshot = max(mission.radio_range - moves, moves + workspace.clearance)
        gaps = np.hypot(*(self.positions - start).T)
        self._away |= {robot_name(index + 1) for index in np.flatnonzero(gaps > earshot).tolist()}
        self._away.discard(self._agent.name)
        return [[name for name in mission.agent_names if name not in self._away]]

    def _on_claim(self, envelope: Envelope, claim: Claim) -> None:
        self._away.discard(envelope.sender)
        super()._on_claim(envelope, claim)

    def _on_clearance(self, envelope: Envelope, answer: Clearance) -> None:
        self._away.discard(envelope.sender)
        claims = zip(answer.robots, answer.serials, answer.segments.reshape(-1, 4), strict=True)
        for robot, serial, segment in claims:
            if robot != self._number:
                self.note(robot, serial, segment)
        if answer.serial != self._claim.serial:
            return
        if self._number in answer.robots:  # The witness remembers a life that this robot does not.
            self.serials[self._number - 1] = answer.serials[answer.robots == self._number].max()
            start, goal = self._claim.segment.reshape(2, 2)
            self._stake(start, goal, self._claim.asking)
        else:
            self.witnesses.add(envelope.sender)


def committees(mission: Mission) -> list[tuple[str, ...]]:
    """For each cell, the witnesses of moves in it: the nearest nodes that hear all of it."""
    if len(mission.nodes) == 0:
        return []
    workspace = mission.workspace
    needed = mission.cells.farthest + workspace.max_step + workspace.clearance
    np.fill_diagonal(needed, 0.0)
    return [
        tuple(
            mission.node_names[node]
            for node in column.argsort(kind="stable")[:_COMMITTEE_SIZE]
            if column[node] <= mission.radio_range
        )
        for column in needed.T
    ]


def _carried(committee: Sequence[str], voters: Iterable[str]) -> bool:
    """Whether `voters` are a majority of `committee`. Its first member breaks a tie."""
    ayes = set(committee).intersection(voters)
    return 2 * len(ayes) + (committee[0] in ayes) > len(committee)


def farthest_clear(start: Floats, goal: Floats, others: Floats, clearance: float) -> Floats:
    """The farthest point from `start` towards `goal` whose way keeps `clearance` from `others`.

    `others` (k, 4) are segments. From a robot that starts closer than that, it may only draw away.
    """
    if len(others) == 0:
        return goal
    lines = shapely.linestrings(others.reshape(-1, 2, 2))
    lines = np.where(
        (others[:, :2] == others[:, 2:]).all(axis=1), shapely.points(others[:, :2]), lines
    )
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
