"""Estimates for `check`: how long a mission takes, and how much of the area it covers."""

import math
from collections.abc import Iterator

import numpy as np

from fieldsampling_ros.formats.numerals import duration, rounded
from fieldsampling_ros.geometry.coverage import travel_to_visit
from fieldsampling_ros.planning import travel
from fieldsampling_ros.scenario.plan import MissionPlan

#: A point counts as covered if a robot passes within this fraction of sqrt(area) of it.
_NEAR = 0.1
#: A mapping mission gets a warning if it covers less than this fraction of the reachable area.
_ENOUGH = 0.9


def forecast(mission: MissionPlan) -> Iterator[tuple[str, str]]:
    """Labelled lines on time and coverage, assuming that robots drive full steps and never wait."""
    workspace, steps = mission.workspace, travel.steps_allowed(mission)
    budget = getattr(mission.options, "travel_budget", None) or math.inf
    metres = min(math.inf if steps is None else (steps - 1) * workspace.longest_move, budget)
    seconds = math.inf
    if steps is not None:
        each = travel.step_seconds(mission, metres / max(steps - 1, 1))
        seconds = min((steps - 1) * each, travel.seconds_allowed(mission))
    radius = _NEAR * math.sqrt(workspace.area.size)
    needed = travel_to_visit(workspace, mission.starts, radius, travel.prior_places(mission))
    # The trip home covers little new ground.
    needed *= 1.3 if getattr(mission.options, "return_home", False) else 1.0
    connected = float(np.isfinite(needed).mean())
    share = float((np.isfinite(needed) & (needed <= metres)).mean())

    yield "time", _time_and_travel(mission, seconds, metres)
    yield "coverage", f"about {share:.0%} of the area is within {rounded(radius)} m of a track"
    warnings = []
    if connected < 0.99:
        warnings.append(
            f"no robot can reach {1 - connected:.0%} of the area: start a robot there, or check "
            "whether robots.margin closes a channel"
        )
    maps_it_all = mission.strategy.node is not None or mission.strategy.tours is not None
    if maps_it_all and share < _ENOUGH * connected:
        whole = float(np.quantile(needed[np.isfinite(needed)], 0.98))
        count = math.ceil(whole / workspace.longest_move) + 1
        minutes = math.ceil(count * travel.step_seconds(mission, workspace.longest_move) / 60)
        warnings.append(
            f"the robots cover only about {share:.0%} of the area, so the rest of the map is a "
            f"guess. To cover it all, add robots, or let each drive about {whole:,.0f} m: "
            f"{count} steps, or {minutes} minutes"
        )
    if seconds < math.inf and seconds / 60 > mission.vehicle.endurance:
        warnings.append(
            f"robots.endurance: the batteries do not last the {duration(seconds)} needed"
        )
    yield from (("warning", text) for text in warnings)


def _time_and_travel(mission: MissionPlan, seconds: float, metres: float) -> str:
    text = ""
    if seconds < math.inf:
        text = f"about {duration(seconds)} and {metres:,.0f} m for each robot"
    if mission.until is None:
        return text or "until stopped"
    if mission.until.error is not None:
        limit = f", or {text}" if text else ", however long that takes"
        text = f"until the map's expected error is {mission.until.error:g}{limit}"
    return f"{text}, and then the way home"
