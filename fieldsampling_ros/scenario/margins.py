"""The tolerance and margin that a vehicle needs, given its GPS error.

A robot's true position differs from its planned line by its steering error plus its GPS error.
Let the GPS error have root mean square e. Its component towards the shore then has a standard
deviation of 0.71 e, and the error in the gap between two robots has a standard deviation of e.
Plans stay the tolerance plus the margin from the shore, and add both robots' tolerances to the
separation. Both distances allow for five standard deviations.
"""

import math

from fieldsampling_ros.robot.control.handling import Handling
from fieldsampling_ros.scenario.scenario import Scenario


def needed_tolerance(handling: Handling) -> float:
    return handling.steering_error + 2.5 * handling.gps_error


def margin_warnings(scenario: Scenario) -> list[str]:
    """Warnings about a current, tolerance or margin that risks a grounding or a collision."""
    mission, workspace = scenario.plan, scenario.workspace
    vehicle, handling, warnings = mission.vehicle, Handling.of(mission), []
    drift = abs(complex(*mission.current))
    if drift and not vehicle.holds_station:
        warnings.append("ground robots do not hold station in a current: set robots.kind")
    elif drift > mission.speed / 3 * (1 + 1e-9):
        warnings.append(
            f"the current, {drift:.2g} m/s, is over a third of robots.speed: "
            "robots may be carried off their lines"
        )
    if not (vehicle.holds_station or vehicle.gps_error or vehicle.turn_radius):
        return warnings
    kind = "robot" if vehicle.kind == "ground" else vehicle.kind
    vehicles = f"a {kind} with {vehicle.gps_error:g} m of GPS error"
    tolerance = needed_tolerance(handling)
    margin = tolerance + handling.gps_error - handling.tolerance  # On top of the given tolerance.
    if workspace.tolerance < tolerance * (1 - 1e-9):
        longer = tolerance > workspace.max_step / 4
        warnings.append(
            f"robots.tolerance: {workspace.tolerance:g} m is too small to keep the separation, for "
            f"{vehicles}; use {_rounded_up(tolerance):g}"
            + (f", with a max_step of at least {4 * _rounded_up(tolerance):g}" if longer else "")
        )
    if workspace.margin < margin * (1 - 1e-9):
        warnings.append(
            f"robots.margin: {workspace.margin:g} m is too small to stay in the area, for "
            f"{vehicles}; use {_rounded_up(margin):g}, and add half the hull's length"
        )
    return warnings


def _rounded_up(metres: float) -> float:
    return math.ceil(10 * metres * (1 - 1e-9)) / 10
