"""When a position counts as outside the area, and two robots as too close.

The recorder's alarms and the report's verdict use the same two tests.
"""

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.arrays import Bools, Floats


def outside(mission: Mission, positions: Floats) -> Bools:
    """Which `positions` (n, 2) are more than ``robots.tolerance`` outside the area."""
    return mission.workspace.area.distance(positions) > mission.workspace.tolerance


def too_close(mission: Mission, metres: float) -> bool:
    """Whether two robots this far apart break ``robots.separation``, by more than rounding."""
    return metres < mission.workspace.separation * (1 - 1e-6)
