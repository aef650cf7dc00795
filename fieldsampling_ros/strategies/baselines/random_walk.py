"""`random`: at each step, a full move in a random direction that is free."""

import numpy as np

from ...arrays import Floats
from ..messages import Measurement
from ..mission import Strategy
from ..robot import Robot

_TRIES = 16


class RandomRobot(Robot):
    """Its directions depend on the seed, its number and the step alone."""

    in_step = False

    async def next_goal(self, sample: Measurement) -> Floats | None:
        random = np.random.default_rng([self.mission.seed, self.number, self.step])
        headings = random.uniform(0, 2 * np.pi, _TRIES)
        moves = self.workspace.reach * np.column_stack([np.cos(headings), np.sin(headings)])
        afloat = self.workspace.navigable.covers_segment(self.position, self.position + moves)
        region = self.workspace.allowed_region(self.position, self.others)
        return region.project(self.position + moves[afloat.argmax()])


STRATEGY = Strategy(robot=RandomRobot)
