"""How long a mission's legs and turns take, and so how far its robots can travel."""

import math

import numpy as np

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.arrays import XY, Floats

#: The right-angle turns in a typical step of a survey under way.
_TURNS_IN_A_STEP = 0.4


def step_seconds(mission: Mission, leg: float) -> float:
    """About how long a step of `leg` metres takes, if the robot waits for nobody."""
    if mission.under_way and mission.self_paced:
        return (leg + _TURNS_IN_A_STEP * mission.turn_cost) / mission.speed
    # A robot that stops must also slow down, and start again.
    return (leg + 2 * mission.turn_cost) / mission.speed


def seconds_allowed(mission: Mission) -> float:
    """The survey's time limit from `until.minutes`, or infinity."""
    return 60 * mission.until.minutes if mission.until and mission.until.minutes else math.inf


def steps_allowed(mission: Mission) -> int | None:
    """The full steps that fit both `steps` and `until.minutes`. None if neither is set."""
    if (seconds := seconds_allowed(mission)) == math.inf:
        return mission.steps
    in_time = 1 + math.ceil(seconds / step_seconds(mission, mission.workspace.longest_move))
    return min(in_time, mission.steps or in_time)


def prior_places(mission: Mission) -> Floats:
    """Where the earlier survey has readings, (k, 2)."""
    return np.zeros((0, 2)) if mission.prior is None else mission.prior[0][:, XY]
