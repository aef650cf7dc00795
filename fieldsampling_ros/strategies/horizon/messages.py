"""The messages of `horizon`. Units and meanings are in `msg/`."""

import numpy as np

from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.network.messages import Message


def pack(tours: list[Floats]) -> tuple[Ints, Floats]:
    """The sizes of `tours`, each (k, 2), and their places laid end to end."""
    sizes = np.array([len(tour) for tour in tours], dtype=np.int64)
    return sizes, np.concatenate([np.zeros(0), *(tour.ravel() for tour in tours)])


def unpack(sizes: Ints, places: Floats) -> list[Floats]:
    """The inverse of `pack`."""
    return np.split(places.reshape(-1, 2), sizes.cumsum())[:-1]


def _adds_up(sizes: Ints, places: Floats) -> bool:
    return bool(((sizes >= 0) & (sizes <= len(places))).all() and 2 * sizes.sum() == len(places))


class Bulletin(Message):
    """Tours, and where samples were taken, passed between fusion nodes. Never a reading.

    `surprises` are the samples' squared leave-one-out residuals.
    """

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
            and _adds_up(self.sizes, self.places)
            and 3 * len(self.surprises) == len(self.sampled)
        )


class Tours(Message):
    """Where the robots of one node stand and mean to sample next, for display."""

    robots: Ints
    sizes: Ints
    places: Floats

    def consistent(self) -> bool:
        return len(self.robots) == len(self.sizes) and _adds_up(self.sizes, self.places)

    def by_robot(self) -> dict[int, Floats]:
        """Each robot's places, (k, 2)."""
        return dict(zip(self.robots.tolist(), unpack(self.sizes, self.places), strict=True))


class Odometer(Message):
    """How far a robot had travelled when it stood at x, y."""

    travelled: float
    x: float
    y: float

    def consistent(self) -> bool:
        return self.travelled >= 0


class Stretches(Message):
    """Straight stretches of track, and how much the readings along each vary."""

    ends: Floats
    roughness: Floats

    def consistent(self) -> bool:
        return len(self.ends) == 4 * len(self.roughness)
