"""`static`: every robot samples where it starts, like a network of fixed sensors."""

from ...arrays import Floats
from ..messages import Measurement
from ..mission import Strategy
from ..robot import Robot


class StaticRobot(Robot):
    """Never moves."""

    in_step = False

    async def next_goal(self, sample: Measurement) -> Floats | None:
        return None


STRATEGY = Strategy(robot=StaticRobot)
