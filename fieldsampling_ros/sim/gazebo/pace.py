"""How far Gazebo may run ahead of the robots' agents."""

import math
import time
from collections.abc import Callable

from fieldsampling_ros.sim.gazebo.link import NO_LIMIT

PATIENCE = 1.0
"""Real seconds for which Gazebo waits for a late command. It then goes on in real time."""
GIVE_UP = 10.0
"""Real seconds after which a silent robot no longer slows Gazebo down."""


class Pace:
    """Lets a fast Gazebo run no more than `lead` simulated seconds past any awaited command."""

    def __init__(self, lead: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._lead, self._clock = lead, clock
        self._awaited: dict[int, tuple[float, float]] = {}

    def expect(self, robot: int, now: float) -> None:
        """The robot has given a command at the simulated time `now`, and another must follow."""
        self._awaited[robot] = now, self._clock()

    def forget(self, robot: int) -> None:
        """The robot stands, and needs no further command."""
        self._awaited.pop(robot, None)

    def allowed_until(self, now: float) -> float:
        """The simulated time up to which Gazebo, which has reported `now`, may run."""
        if self._lead == math.inf:
            return NO_LIMIT
        real, times = self._clock(), [now]
        for simulated, heard_at in self._awaited.values():
            if real - heard_at < GIVE_UP:
                times.append(simulated + max(real - heard_at - PATIENCE, 0.0))
        return min(times) + self._lead
