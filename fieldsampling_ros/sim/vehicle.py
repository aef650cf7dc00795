"""A simulated vehicle: it lags behind its commands, drifts, and is unsure where it is."""

import math
import random

from fieldsampling_ros.agents.mission import VehicleSpec
from fieldsampling_ros.geometry.pose import Pose, Velocity
from fieldsampling_ros.scenario.plan import MissionPlan

#: Seconds in which the GPS error forgets itself.
GPS_CORRELATION_TIME = 60.0
#: The share of the power at full speed that is drawn at rest.
_HOTEL_LOAD = 0.2


class GpsError:
    """A Gauss-Markov process in x and y whose length has the root mean square `rms`."""

    def __init__(self, rms: float, seed: int, number: int) -> None:
        self._std = rms / math.sqrt(2)
        self._random = random.Random(f"gps {seed} {number}")
        self.offset = 0.0, 0.0
        self.advance(math.inf)

    def advance(self, seconds: float) -> tuple[float, float]:
        """The error in metres, `seconds` later."""
        if self._std:
            kept = math.exp(-seconds / GPS_CORRELATION_TIME)
            fresh, (x, y) = self._std * math.sqrt(1 - kept**2), self.offset
            gauss = self._random.gauss
            self.offset = kept * x + gauss(0.0, fresh), kept * y + gauss(0.0, fresh)
        return self.offset


class Vehicle:
    """Robot `number`, which makes at most `speed` through water that moves with `current`."""

    def __init__(
        self,
        pose: Pose,
        spec: VehicleSpec,
        current: tuple[float, float] = (0.0, 0.0),
        seed: int = 0,
        number: int = 1,
        speed: float = 1.0,
    ) -> None:
        #: Where it really is.
        self.pose = pose
        #: Through the water, in its own frame.
        self.velocity = Velocity()
        #: From 0 to 1, or NaN if it never runs out.
        self.battery = 1.0 if spec.endurance < math.inf else math.nan
        self.current = current
        self._spec, self._speed = spec, speed
        self._gps = GpsError(spec.gps_error, seed, number)

    @classmethod
    def of(cls, mission: MissionPlan, number: int, pose: Pose | None = None) -> "Vehicle":
        """Robot `number` of `mission`, at its start unless a `pose` is given."""
        pose = pose or Pose(*mission.starts[number - 1].tolist())
        return cls(pose, mission.vehicle, mission.current, mission.seed, number, mission.speed)

    def fix(self) -> Pose:
        """Where it believes that it is."""
        (east, north), pose = self._gps.offset, self.pose
        return Pose(pose.x + east, pose.y + north, pose.yaw)

    def advance(self, command: Velocity, seconds: float) -> None:
        """Hold `command` for `seconds`, which should be short beside a turn."""
        spec, before = self._spec, self.velocity
        forward, left, turn = self._possible(command)
        kept = math.exp(-seconds / spec.lag) if spec.lag else 0.0
        kept_on_average = spec.lag * (1 - kept) / seconds if seconds else 1.0

        def lagging(share: float) -> Velocity:
            return Velocity(
                forward + share * (before.forward - forward),
                left + share * (before.left - left),
                turn + share * (before.turn - turn),
            )

        self.velocity = lagging(kept)
        x, y, yaw = self.pose.advance(lagging(kept_on_average), seconds)
        self.pose = Pose(x + self.current[0] * seconds, y + self.current[1] * seconds, yaw)
        self._gps.advance(seconds)
        if self.battery > 0:
            load = _HOTEL_LOAD + (1 - _HOTEL_LOAD) * math.hypot(forward, left) / self._speed
            self.battery = max(self.battery - load * seconds / (60 * spec.endurance), 0.0)

    def _possible(self, command: Velocity) -> Velocity:
        if self.battery == 0:
            return Velocity()
        forward, left, turn = command
        left *= self._spec.kind != "boat"
        if (speed := math.hypot(forward, left)) > self._speed:
            forward, left = forward * self._speed / speed, left * self._speed / speed
        if radius := self._spec.turn_radius:
            forward, left = max(forward, 0.0), 0.0
            turn = min(max(turn, -forward / radius), forward / radius)
        return Velocity(forward, left, turn)
