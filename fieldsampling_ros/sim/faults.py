"""What can go wrong in a lockstep mission. Times are seconds on its simulated clock."""

import math
import random
from dataclasses import dataclass


@dataclass(frozen=True)
class Crash:
    """An agent's process dies `at` a time. A robot that `coasts` finishes its move regardless."""

    agent: str
    at: float
    down_for: float = math.inf
    coasts: bool = False


@dataclass(frozen=True)
class Partition:
    """From `start` to `end`, the agents of one `side` and the rest cannot hear each other."""

    side: frozenset[str]
    start: float
    end: float = math.inf


@dataclass(frozen=True)
class Faults:
    """The faults of one mission. `seed` decides which packets they hit."""

    #: The chance that a recipient misses a packet, and that it gets it twice.
    loss: float = 0.0
    repeats: float = 0.0
    #: The longest that a packet is held up. A tenth of them are.
    delay: float = 0.0
    #: The longest that a move takes beyond the usual.
    move_delay: float = 0.0
    crashes: tuple[Crash, ...] = ()
    partitions: tuple[Partition, ...] = ()
    seed: int = 0

    def delays(self, draw: random.Random, sender: str, recipient: str, now: float) -> list[float]:
        """How long each copy of a packet is held up: no entry if it is lost, two if repeated."""
        for partition in self.partitions:
            cut = (sender in partition.side) != (recipient in partition.side)
            if cut and partition.start <= now < partition.end:
                return []
        copies = (draw.random() >= self.loss) + (draw.random() < self.repeats)
        return [draw.uniform(0, self.delay) * (draw.random() < 0.1) for _ in range(copies)]
