"""Witnesses remember each robot's latest claim. `robot/clearance.py` explains what that is for."""

import numpy as np

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.messages import Claim, Clearance
from fieldsampling_ros.agents.mission import robot_name
from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.geometry.segments import NO_SEGMENTS
from fieldsampling_ros.network.messages import Envelope

#: How many of a claim's first segments are firm. The rest are its reserve.
FIRM = 2
NO_ROBOTS: Ints = np.zeros(0, dtype=np.int64)


class Witness:
    """The latest claim of each robot that `agent` knows of. It answers each new claim."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        starts = agent.mission.starts
        #: Row i is the last firm segment x0, y0, x1, y1 of robot i + 1.
        self.segments = np.hstack([starts, starts])
        #: Entry i is all the segments of that robot's claim, (k, 4).
        self.claimed = list(self.segments[:, None].copy())
        self.serials = np.zeros(len(starts), dtype=np.int64)
        self._boxes = self.segments.copy()
        self._long = np.zeros(len(starts), dtype=bool)
        for message in agent.restored.values():
            if isinstance(message, Claim):
                self.note(message.robot, message.serial, message.segment)
        agent.handlers[Claim] = self._on_claim

    @property
    def positions(self) -> Floats:
        """Where each robot was last known to be, or to be heading, (n, 2)."""
        return self.segments[:, 2:].copy()

    def note(self, robot: int, serial: int, segments: Floats) -> None:
        """Remember a claim, unless a later one is known."""
        if 1 <= robot <= len(self.serials) and serial > self.serials[row := robot - 1]:
            self.claimed[row] = claimed = segments.reshape(-1, 4)
            self.serials[row], self.segments[row] = serial, claimed[:FIRM][-1]
            self._boxes[row], self._long[row] = _box(claimed), len(claimed) > 1

    def store(self, claim: Claim) -> None:
        """Remember a claim, also in the journal, so that it outlives a restart."""
        self.note(claim.robot, claim.serial, claim.segment)
        if self._is_current(claim):
            self._agent.journal.put(f"claim {claim.robot}", claim)

    def near(self, claim: Claim) -> Ints:
        """The numbers of the other robots whose claims might come close to `claim`."""
        workspace = self._agent.workspace
        gaps = np.hypot(*(self.segments[:, :2] - claim.segment[:2]).T)
        close = gaps <= 2 * workspace.max_step + workspace.clearance
        if (long := self._long | (len(claim.segment) > 4)).any():
            box = _box(claim.segment)
            apart = np.maximum(self._boxes[:, :2] - box[2:], box[:2] - self._boxes[:, 2:])
            close |= long & (apart <= workspace.clearance).all(axis=1)
        numbers = np.flatnonzero(close) + 1
        return numbers[numbers != claim.robot]

    def _is_current(self, claim: Claim) -> bool:
        row = claim.robot - 1
        same = np.array_equal(self.claimed[row].ravel(), claim.segment)
        return bool(same and self.serials[row] == claim.serial)

    def _robots_to_report(self, claim: Claim) -> Ints:
        """The robots whose claims belong in the answer to `claim`."""
        known = claim.suspects[(claim.suspects >= 1) & (claim.suspects <= len(self.serials))]
        return np.concatenate([self.near(claim), known])

    def _on_claim(self, envelope: Envelope, claim: Claim) -> None:
        if envelope.sender != robot_name(claim.robot):
            self._agent.radio.dropped["unknown sender"] += 1
        elif not claim.asking:
            self.note(claim.robot, claim.serial, claim.segment)
        else:
            self.store(claim)
            # The claimant's own number in the answer tells it that its serial is used up.
            used_up = NO_ROBOTS if self._is_current(claim) else [claim.robot]
            robots = np.unique(np.concatenate([self._robots_to_report(claim), used_up]))
            claimed = [self.claimed[robot - 1] for robot in robots]
            robots = robots.repeat([len(segments) for segments in claimed])
            segments = np.vstack([NO_SEGMENTS, *claimed]).ravel()
            answer = Clearance(claim.serial, robots, self.serials[robots - 1], segments)
            self._agent.radio.send([envelope.sender], answer)


def _box(segments: Floats) -> Floats:
    """West, south, east and north limits."""
    ends = segments.reshape(-1, 2)
    return np.concatenate([ends.min(axis=0), ends.max(axis=0)])
