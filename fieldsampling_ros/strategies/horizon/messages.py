"""The messages of `horizon`. Units and meanings are in `msg/`."""

from dataclasses import dataclass

from ...arrays import Floats, Ints
from ...network.messages import Message


@dataclass(frozen=True, eq=False)
class Bulletin(Message):
    """News between fusion nodes: tours, and where samples were taken. Never a reading."""

    robots: Ints
    steps: Ints
    sweeps: Ints
    sizes: Ints
    places: Floats
    sampled: Floats
    surprises: Floats

    def consistent(self) -> bool:
        return (
            len(self.robots) == len(self.steps) == len(self.sweeps) == len(self.sizes)
            and bool(((self.sizes >= 0) & (self.sizes <= len(self.places))).all())
            and 2 * self.sizes.sum() == len(self.places)
            and 3 * len(self.surprises) == len(self.sampled)
        )


@dataclass(frozen=True, eq=False)
class Tour(Message):
    """Where a robot stands and means to sample next, for display."""

    robot: int
    places: Floats

    def consistent(self) -> bool:
        return len(self.places) >= 2 and len(self.places) % 2 == 0


@dataclass(frozen=True, eq=False)
class Odometer(Message):
    """How far a robot had travelled when it stood at x, y."""

    travelled: float
    x: float
    y: float

    def consistent(self) -> bool:
        return self.travelled >= 0
