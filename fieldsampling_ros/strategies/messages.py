"""The messages that all strategies share. Units and meanings are in `msg/`."""

from dataclasses import dataclass

from ..arrays import Floats, Ints
from ..network.messages import Message


@dataclass(frozen=True, eq=False)
class Measurement(Message):
    """One sample. Robot and step identify it."""

    robot: int
    step: int
    time: float
    x: float
    y: float
    value: float

    unbounded = ("value",)


@dataclass(frozen=True, eq=False)
class Receipt(Message):
    """The sender has the recipient's sample of `step` on its disk."""

    step: int


@dataclass(frozen=True, eq=False)
class Claim(Message):
    """The straight line that a robot will not leave until its next claim."""

    robot: int
    serial: int
    segment: Floats
    asking: bool
    suspects: Ints

    def consistent(self) -> bool:
        return len(self.segment) == 4


@dataclass(frozen=True, eq=False)
class Clearance(Message):
    """A witness has noted claim `serial`, and knows of these other claims."""

    serial: int
    robots: Ints
    serials: Ints
    segments: Floats

    def consistent(self) -> bool:
        return 4 * len(self.robots) == 4 * len(self.serials) == len(self.segments)


@dataclass(frozen=True, eq=False)
class StepCommand(Message):
    """Where a robot is to take its next sample."""

    robot: int
    x: float
    y: float
    region: Floats

    def consistent(self) -> bool:
        return len(self.region) % 2 == 0


@dataclass(frozen=True, eq=False)
class AgentStatus(Message):
    """How an agent is doing. The counts run from the start of its process."""

    state: str
    step: int
    position: Floats
    goal: Floats
    neighbours: tuple[str, ...]
    lost: tuple[str, ...]
    problem: str
    rounds: int
    bytes: int
    planning_seconds: float
    drop_reasons: tuple[str, ...]
    drop_counts: Ints

    def consistent(self) -> bool:
        placed = {len(self.position), len(self.goal)} <= {0, 2}
        return placed and len(self.drop_reasons) == len(self.drop_counts)
