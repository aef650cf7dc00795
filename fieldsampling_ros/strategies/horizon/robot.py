"""The robot of `horizon`, which keeps its own account of its travel budget."""

import math

import numpy as np

from ...arrays import Floats
from ..fusion import CommandedRobot
from ..messages import Measurement
from .messages import Odometer

_JOURNAL_KEY = "odometer"


def travelled(odometer: Odometer, position: Floats) -> float:
    """The metres that a robot has covered, if it went straight to `position` since."""
    return odometer.travelled + math.dist((odometer.x, odometer.y), position)


class TouringRobot(CommandedRobot):
    """Never goes past the budget, whatever the nodes believe and however often it restarts."""

    says = (*CommandedRobot.says, Odometer)

    _odometer: Odometer | None = None

    async def next_goal(self, sample: Measurement) -> Floats | None:
        budget = self.mission.options.travel_budget
        if budget is None:
            return await super().next_goal(sample)
        before = self._odometer or self.recalled.get(_JOURNAL_KEY)
        used = travelled(before, self.position) if isinstance(before, Odometer) else 0.0
        self._odometer = Odometer(used, sample.x, sample.y)
        self.host.journal.put(_JOURNAL_KEY, self._odometer)
        self.radio.send(self.nodes_in_range(), self._odometer)
        goal = await super().next_goal(sample)
        if goal is None:
            return None
        left, length = max(budget - used, 0.0), math.dist(self.position, goal)
        if length <= left:
            return goal
        return np.asarray(self.position + (goal - self.position) * left / length)
