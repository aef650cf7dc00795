"""Ideal robots for the lockstep driver: they move in straight lines, and arrive exactly."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..strategies.ports import Reading

#: From the robot's number, the step, its place (2,) and the field's time, to what it reads.
Read = Callable[[int, int, Floats, float], float]


class Fleet:
    """The true positions of all robots, and the least distance there has ever been between two."""

    def __init__(self, starts: Floats) -> None:
        self.positions = starts.copy()
        self.min_separation = math.inf
        self._velocities = np.zeros_like(starts)
        self._time = 0.0
        self._pairs = np.triu_indices(len(starts), k=1)
        self._sweep(0.0)

    def catch_up(self, now: float) -> None:
        if now > self._time and self._velocities.any():
            self._sweep(now - self._time)
            self.positions += self._velocities * (now - self._time)
        self._time = now

    def steer(self, index: int, velocity: Floats | float, now: float) -> None:
        self.catch_up(now)
        self._velocities[index] = velocity

    def _sweep(self, duration: float) -> None:
        """Note each pair's closest approach over a time in which no velocity changes."""
        first, second = self._pairs
        gap = self.positions[first] - self.positions[second]
        closing = self._velocities[first] - self._velocities[second]
        rate = np.maximum(np.square(closing).sum(axis=1), 1e-300)
        when = np.clip(-(gap * closing).sum(axis=1), 0.0, duration * rate) / rate
        closest = np.hypot(*(gap + closing * when[:, None]).T).min(initial=math.inf)
        self.min_separation = min(self.min_separation, float(closest))


class IdealBody:
    """Robot `number` of `fleet`. `book_arrival` returns the time at which a new move will end."""

    def __init__(
        self,
        fleet: Fleet,
        number: int,
        read: Read,
        step_period: float,
        now: Callable[[], float],
        book_arrival: Callable[[], float],
    ) -> None:
        self._fleet, self._number, self._index = fleet, number, number - 1
        self._read, self._step_period = read, step_period
        self._now, self._book_arrival = now, book_arrival
        self._goal: Floats | None = None
        self._arrival = math.inf
        self._reading: Reading | None = None

    def position(self) -> Floats:
        self._fleet.catch_up(self._now())
        return np.array(self._fleet.positions[self._index])

    def drive(self, goal: Floats) -> None:
        self._goal, self._arrival = goal, self._book_arrival()
        velocity = (goal - self.position()) / (self._arrival - self._now())
        self._fleet.steer(self._index, velocity, self._now())

    def moving(self) -> bool:
        return self._goal is not None

    def halt(self) -> None:
        self._fleet.steer(self._index, 0.0, self._now())
        self._goal = None

    def arrive(self) -> None:
        """End the move if its time is up."""
        if self._goal is not None and self._now() >= self._arrival:
            goal = self._goal
            self.halt()
            self._fleet.positions[self._index] = goal

    def start_reading(self, step: int) -> None:
        place, time = self.position(), step * self._step_period
        self._reading = Reading(place, time, self._read(self._number, step, place, time))

    def reading(self) -> Reading | None:
        return self._reading
