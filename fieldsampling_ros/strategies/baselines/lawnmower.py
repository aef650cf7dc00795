"""`lawnmower`: each robot mows a block of the area along lanes that are planned beforehand."""

from functools import cached_property, lru_cache

from ...arrays import Floats
from ..messages import Measurement
from ..mission import Mission, Strategy
from ..robot import Robot
from .survey import Survey

#: A mission that is open or longer than this is planned for so many steps, to and fro.
LONGEST_PLAN = 2000
OPEN_PLAN = 200


@lru_cache(maxsize=1)  # In lockstep the robots share a mission, and so the cutting of blocks.
def _survey(mission: Mission) -> Survey:
    steps = min(mission.steps or OPEN_PLAN, LONGEST_PLAN)
    return Survey(mission.workspace, mission.starts, steps, mission.model, mission.step_period)


class MowingRobot(Robot):
    """Heads for the station of the next step. Held up or restarted, it cuts across to catch up."""

    in_step = False

    @cached_property
    def stations(self) -> Floats:
        """Where it is to sample, (steps, 2)."""
        return _survey(self.mission).stations(self.number - 1)

    async def next_goal(self, sample: Measurement) -> Floats | None:
        last = len(self.stations) - 1
        station = self.stations[last - abs(self.step % (2 * last) - last)]
        return self.workspace.step_towards(self.position, station, self.others)


STRATEGY = Strategy(robot=MowingRobot)
