"""All that a package needs to add a strategy. See docs/plugins.md.

Robots import this module when they start, so it loads neither Matplotlib nor ROS.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.agents.mission import Options
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.page import Section
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.planning.strategy import Strategy
from fieldsampling_ros.results.sheet import Sheet, robot_colour
from fieldsampling_ros.results.views import LiveView, RunView
from fieldsampling_ros.robot import robot

__all__ = [
    "LiveView",
    "Measurement",
    "Options",
    "Robot",
    "RunView",
    "Section",
    "Sheet",
    "Strategy",
    "robot_colour",
]


class Robot(robot.Robot):
    """A robot that plans by itself, and takes every step at its own pace. Write `next_goal`.

    It also has its `number` from 1, the `step` just sampled, its `position` (2,), and the places
    of the `others` (n - 1, 2). Lengths are metres.
    """

    synchronised = False

    @property
    def options(self) -> Any:
        """The strategy's `Options`, as the scenario sets them."""
        return self.mission.options

    @property
    def area(self) -> Area:
        return self.workspace.area

    @property
    def start(self) -> Floats:
        """Where the scenario has this robot start, (2,)."""
        return self.mission.starts[self.number - 1].copy()

    @property
    def steps(self) -> int | None:
        """The mission's last step, or None if it is open."""
        return self.mission.steps

    @property
    def reach(self) -> float:
        """The longest move: `robots.max_step`, less `robots.tolerance`."""
        return self.workspace.longest_move

    def random(self) -> np.random.Generator:
        """A new generator that depends on the seed, the robot and the step alone."""
        return np.random.default_rng([self.mission.seed, self.number, self.step])

    def step_towards(self, goal: ArrayLike) -> Floats:
        """One move on the way to `goal` (2,), round obstacles and clear of the other robots.

        A goal outside the area stands for the nearest place inside it.
        """
        target = np.asarray(goal, dtype=float)
        if not np.isfinite(target).all():
            return target
        target = self.workspace.navigable.nearest(target)
        return self.workspace.step_towards(self.position, target, self.others)
