"""Steering for a robot that stays where it stops: pure pursuit."""

import math

from fieldsampling_ros.geometry.pose import Pose, Velocity
from fieldsampling_ros.robot.control.handling import Handling
from fieldsampling_ros.robot.control.leg import Leg

_MAX_HEADING_ERROR = 0.5
"""Radians of heading error beyond which a robot only turns, however slowly it would go."""


def pursue(handling: Handling, leg: Leg, pose: Pose) -> Velocity:
    """Turn on the spot, then head for a point ahead on `leg`.

    The robot stays within the tolerance of the leg as long as it obeys a command within half of
    its `response`.
    """
    response, tolerance = handling.response, handling.tolerance
    here = leg.start.relative(pose)
    speed = min(handling.speed, pose.distance(leg.goal) / response)
    ahead = min(max(here.x, 0.0) + 2 * max(tolerance, speed * response), leg.length)
    aim = here.relative(Pose(ahead, 0.0))
    error = math.atan2(aim.y, aim.x)
    if handling.holonomic:
        return Velocity(speed * math.cos(error), speed * math.sin(error))

    turning_time = max(response, abs(error) / handling.turn_rate)
    # Driving on while the heading is corrected carries the robot this far sideways. It slows from a
    # quarter of the tolerance, and stops at half.
    drift = speed * abs(error) * turning_time
    share = min(max(2 - 4 * drift / tolerance, 0.0), 1.0)
    forward = speed * share if abs(error) < _MAX_HEADING_ERROR else 0.0
    return Velocity(forward, 0.0, error / turning_time)
