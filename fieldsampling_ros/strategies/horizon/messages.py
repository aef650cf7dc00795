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
class Tours(Message):
    """Where the robots of one node stand and mean to sample next, for display."""

    robots: Ints
    places: Floats

    def consistent(self) -> bool:
        if len(self.robots) == 0:
            return len(self.places) == 0
        return len(self.places) > 0 and len(self.places) % (2 * len(self.robots)) == 0

    def by_robot(self) -> dict[int, Floats]:
        """Each robot's places, (k, 2)."""
        tours = self.places.reshape(len(self.robots), -1, 2) if len(self.robots) else []
        return dict(zip(self.robots.tolist(), tours, strict=True))


@dataclass(frozen=True, eq=False)
class Odometer(Message):
    """How far a robot had travelled when it stood at x, y."""

    travelled: float
    x: float
    y: float

    def consistent(self) -> bool:
        return self.travelled >= 0
