"""What `check` expects of a mission: how long it takes, and how much of the area it reaches."""

import math
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.formats.numerals import duration, rounded
from fieldsampling_ros.geometry.coverage import travel_to_visit
from fieldsampling_ros.planning.strategy import MissionPlan
from fieldsampling_ros.planning.travel import (
    prior_places,
    seconds_allowed,
    step_seconds,
    steps_allowed,
)

#: A place is reached if a robot comes within this share of the area's width, the root of its size.
_NEAR = 0.1
#: The share of the area below which a mapping mission gets a warning.
_ENOUGH = 0.9


@dataclass(frozen=True)
class Forecast:
    duration: str
    reach: str
    warnings: list[str]


def forecast(mission: MissionPlan) -> Forecast:
    """For robots that drive full steps and wait for nobody."""
    workspace, steps = mission.workspace, steps_allowed(mission)
    budget = getattr(mission.options, "travel_budget", None) or math.inf
    travel = min(math.inf if steps is None else (steps - 1) * workspace.longest_move, budget)
    seconds = math.inf
    if steps is not None:
        leg = travel / max(steps - 1, 1)
        seconds = min((steps - 1) * step_seconds(mission, leg), seconds_allowed(mission))
    radius = _NEAR * math.sqrt(workspace.area.size)
    needed = travel_to_visit(workspace, mission.starts, radius, prior_places(mission))
    # The way home reads little that is new.
    needed *= 1.3 if getattr(mission.options, "return_home", False) else 1.0
    connected = float(np.isfinite(needed).mean())
    share = float((np.isfinite(needed) & (needed <= travel)).mean())

    warnings = []
    if connected < 0.99:
        warnings.append(
            f"no robot has a way to {1 - connected:.0%} of the area: start one there, or see "
            "whether robots.margin closes a channel"
        )
    maps_it_all = mission.strategy.node is not None or mission.strategy.tours is not None
    if maps_it_all and share < _ENOUGH * connected:
        whole = float(np.quantile(needed[np.isfinite(needed)], 0.98))
        count = math.ceil(whole / workspace.longest_move) + 1
        minutes = math.ceil(count * step_seconds(mission, workspace.longest_move) / 60)
        warnings.append(
            f"the robots reach only about {share:.0%} of the area, so the map of the rest is a "
            f"guess. All of it takes about {whole:,.0f} m of each: {count} steps, or {minutes} "
            "minutes. Or add robots"
        )
    if seconds < math.inf and seconds / 60 > mission.vehicle.endurance:
        warnings.append(f"robots.endurance: the batteries last less than the {duration(seconds)}")
    reach = f"about {share:.0%} of the area comes within {rounded(radius)} m of a track"
    return Forecast(_time_and_travel(mission, seconds, travel), reach, warnings)


def _time_and_travel(mission: MissionPlan, seconds: float, travel: float) -> str:
    words = (
        f"about {duration(seconds)} and {travel:,.0f} m for each robot"
        if seconds < math.inf
        else ""
    )
    if mission.until is None:
        return words or "until stopped"
    if mission.until.error is not None:
        limit = f", or {words}" if words else ", however long that takes"
        words = f"until the map's expected error is {mission.until.error:g}{limit}"
    return f"{words}, and then the way home"
