"""The tolerance and margin that a vehicle needs, given its GPS error.

A robot's true place is off its line by its steering error plus its GPS error. With a GPS error of
root mean square e, the part towards one shore has the deviation 0.71 e, and the part that closes
the gap between two robots has the deviation e. Plans keep the tolerance and the margin from the
shore, and the tolerance of both robots between them. Each is sized for five deviations.
"""

from fieldsampling_ros.robot.control.handling import Handling
from fieldsampling_ros.scenario.scenario import Scenario


def needed_tolerance(handling: Handling) -> float:
    return handling.steering_error + 2.5 * handling.gps_error


def needed_margin(handling: Handling) -> float:
    """Metres of margin beside `handling.tolerance`."""
    return max(needed_tolerance(handling) + handling.gps_error - handling.tolerance, 0.0)


def margin_warnings(scenario: Scenario) -> list[str]:
    """What is too small, or too strong, for the vehicles to be sure to stay afloat and apart."""
    mission, workspace = scenario.plan, scenario.workspace
    vehicle, handling, warnings = mission.vehicle, Handling.of(mission), []
    drift = abs(complex(*mission.current))
    if drift and not vehicle.holds_station:
        warnings.append("ground robots do not hold their place in a current: set robots.kind")
    elif drift > mission.speed / 3 * (1 + 1e-9):
        warnings.append(
            f"the current, {drift:.2g} m/s, is over a third of robots.speed: "
            "robots may be carried off their lines"
        )
    if not (vehicle.holds_station or vehicle.gps_error or vehicle.turn_radius):
        return warnings
    vehicles = (
        f"a {vehicle.kind.replace('ground', 'robot')} with {vehicle.gps_error:g} m of GPS error"
    )
    tolerance, margin = needed_tolerance(handling), needed_margin(handling)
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
    return -(-10 * metres * (1 - 1e-9) // 1) / 10
