"""`lawnmower`: each robot mows a block of the area along lanes that are planned beforehand."""

from functools import cached_property

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.planning.lanes.plan import LONGEST_PLAN, OPEN_PLAN, survey_of, tours
from fieldsampling_ros.plugins import Measurement, Robot, Strategy


class MowingRobot(Robot):
    """Heads for the station of the next step. Held up or restarted, it cuts across to catch up."""

    plans_ahead = True

    @cached_property
    def stations(self) -> Floats:
        """Where it is to sample, (steps, 2)."""
        return survey_of(self.mission).stations(self.number - 1)

    def itinerary(self) -> Floats:
        if survey_of(self.mission).open_ended:
            return self.stations[self.step :]
        last = max(len(self.stations) - 1, 1)
        rows = np.arange(self.step, self.steps or self.step + OPEN_PLAN)[:LONGEST_PLAN]
        return np.asarray(self.stations[last - abs(rows % (2 * last) - last)])

    async def next_goal(self, sample: Measurement) -> Floats | None:
        return self.workspace.step_towards(self.position, self.itinerary()[0], self.others)


STRATEGY = Strategy(robot=MowingRobot, tours=tours)
