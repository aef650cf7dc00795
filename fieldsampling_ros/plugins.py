"""All that a package needs to add a strategy. See docs/plugins.md.

Robots import this module when they start, so it loads neither Matplotlib nor ROS.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.agents.mission import Mission, Options
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.page import Section
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.workspace import Workspace
from fieldsampling_ros.planning.strategy import Strategy
from fieldsampling_ros.results.sheet import Sheet, robot_colour
from fieldsampling_ros.results.views import LiveView, RunView
from fieldsampling_ros.robot.planner import Planner, TeamView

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


class Robot(Planner):
    """A robot that plans by itself, and takes every step at its own pace. Write `next_goal`.

    Positions and lengths are in metres.
    """

    plans_with_team = False

    def __init__(self, view: TeamView) -> None:
        # Under a private name, so that a subclass is free to choose its own attributes.
        self.__view = view
        #: The robot's number, from 1.
        self.number = view.number
        self.mission: Mission = view.mission

    @property
    def step(self) -> int:
        """The step that it has just sampled, from 1."""
        return self.__view.step

    @property
    def position(self) -> Floats:
        """Where it took that sample, (2,)."""
        return self.__view.position

    @property
    def others(self) -> Floats:
        """Where the other robots were last known to stand or to be heading, (n - 1, 2)."""
        return self.__view.others

    @property
    def workspace(self) -> Workspace:
        return self.__view.workspace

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
