"""The part of the `Body` port that a `Pilot` provides."""

import numpy as np

from fieldsampling_ros.agents.ports import Mode
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.robot.control.pilot import Pilot


class PilotedBody:
    """A subclass adds the pose and the sensor, and passes `pilot.update` on to its drive."""

    def __init__(self, pilot: Pilot) -> None:
        self.pilot = pilot

    @property
    def station(self) -> Floats | None:
        """For `BodyState`."""
        return None if self.pilot.station is None else np.array(self.pilot.station[:2])

    def drive(self, goal: Floats) -> None:
        self.pilot.drive(goal)

    def moving(self) -> bool:
        return self.pilot.legs_left > 0

    def legs_left(self) -> int:
        return self.pilot.legs_left

    def halt(self) -> None:
        self.pilot.halt()

    def set_mode(self, mode: Mode) -> None:
        self.pilot.set_mode(mode)
