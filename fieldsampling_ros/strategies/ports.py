"""All that an agent can do to the world. The ROS and lockstep drivers each provide these."""

from typing import NamedTuple, Protocol

from ..arrays import Floats
from ..network.messages import Message, Packet


class Journal(Protocol):
    """Messages by key that outlive the agent's process."""

    def put(self, key: str, message: Message) -> None:
        """Keep `message` in place of any other under `key`. It is safe once this returns."""

    def drop(self, key: str) -> None:
        """`items` need no longer give `key`."""

    def items(self) -> dict[str, Message]:
        """What is kept. Read once, when the agent starts."""


class Host(Protocol):
    """An agent's clock, network and disk. No method waits for anything but the disk."""

    @property
    def journal(self) -> Journal: ...

    def now(self) -> float:
        """Seconds on a clock that never runs backwards, and stands still during a pause."""

    def transmit(self, packet: Packet) -> None:
        """Try to get `packet` to its recipients."""


class Reading(NamedTuple):
    """What a sensor gave, where the robot really was (2,), and at what time of the field."""

    place: Floats
    time: float
    value: float


class Body(Protocol):
    """A robot's pose, drive and sensor. The driver polls the agent whenever one of them changes."""

    def position(self) -> Floats | None:
        """Where it is, (2,), or None while that is not known."""

    def drive(self, goal: Floats) -> None:
        """Set off in a straight line for `goal` (2,)."""

    def moving(self) -> bool:
        """True from `drive` until it has arrived, given up or been halted."""

    def halt(self) -> None:
        """Stop at once."""

    def start_reading(self, step: int) -> None:
        """Begin to take the sample of `step`."""

    def reading(self) -> Reading | None:
        """That sample, once taken. Its value is NaN if the sensor gave none in time."""
