"""One robot's topics, as the `Body` that its agent works with."""

from __future__ import annotations

import math
import time

import numpy as np

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.agents.ports import BodyState, Mode, Reading
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.robot.control.body import PilotedBody
from fieldsampling_ros.robot.control.pilot import Pilot
from fieldsampling_ros.ros.drivers.battery import Battery
from fieldsampling_ros.ros.drivers.clocked import ClockedDrive
from fieldsampling_ros.ros.drivers.drives import Drive, VelocityDrive
from fieldsampling_ros.ros.drivers.goals import GoalDrive
from fieldsampling_ros.ros.drivers.nav2 import Nav2Drive
from fieldsampling_ros.ros.drivers.poses import PoseSource
from fieldsampling_ros.ros.drivers.sampling import FieldTime, Sampler
from fieldsampling_ros.ros.nodes.mission_node import MissionNode
from fieldsampling_ros.scenario.hardware import PRESETS, RobotHardware

_UNSET_CLOCK = 1.7e9
"""Late 2023. A computer with no clock of its own wakes up long before."""


class RosBody(PilotedBody):
    """Call `tick` after every message.

    A simulated robot has a `field_time`. One that is `clocked` lives by the stamps of its poses.
    """

    def __init__(
        self,
        node: MissionNode,
        settings: RobotHardware,
        source: PoseSource,
        pilot: Pilot,
        mission: Mission,
        *,
        field_time: FieldTime | None = None,
        clocked: bool = False,
    ) -> None:
        super().__init__(pilot)
        self._node, self._settings, self._source = node, settings, source
        self._clocked, self._streams = clocked, mission.sensing is not None
        lag = mission.sensing.lag if mission.sensing else None
        self._sampler = Sampler(node, settings.sensor, source, lag, field_time)
        self._battery = Battery(node, settings.battery) if settings.battery else None
        self._drive = self._make_drive(flies=mission.vehicle.kind == "drone")

    def position(self) -> Floats | None:
        pose = self._source.fresh()
        return None if pose is None else np.array(pose[:2])

    def set_mode(self, mode: Mode) -> None:
        if mode == "run" != self.pilot.mode:
            self._sampler.restart()
        super().set_mode(mode)

    def state(self) -> BodyState:
        pose = self._source.fresh()
        return BodyState(
            time=max(self._source.time, 0.0) if self._clocked else self._node.stamp(),
            heading=pose.yaw if pose else math.nan,
            station=self.station,
            trouble=self.pilot.trouble,
            battery=self._battery.share if self._battery else math.nan,
            reading=self._sampler.latest,
        )

    def checks(self) -> dict[str, str]:
        settings = self._settings
        # Other robots get by on a wrong clock, and are only warned.
        timed = self._streams or settings.drive.type in ("TwistStamped", "NavigateToPose")
        problems = {
            "pose": self._source.problem(),
            "frame": self._source.frame_problem() or self._goal_frame_problem(),
            "sensor": self._sampler.problem(),
            "drive": self._drive.problem(),
            "clock": self._clock_problem() if timed else None,
            "mode": self._drive.mode_problem(),
        }
        return {name: problem or "" for name, problem in problems.items()}

    def warnings(self) -> dict[str, str]:
        """What is amiss, but need not keep the robot from moving."""
        found = {"sensor": self._sampler.sensor.why_invalid(), "clock": self._clock_problem()}
        if self._battery and math.isnan(self._battery.share):
            usual = PRESETS.get(str(self._settings.preset), {}).get("battery")
            if self._settings.battery != usual or self._battery.input.why_unconnected() is None:
                found["battery"] = (
                    f"it will not turn back in time: {self._battery.input.why_silent()}"
                )
        return {name: text for name, text in found.items() if text}

    def stream(self) -> list[Reading]:
        return self._sampler.stream()

    def start_reading(self, step: int) -> None:
        self._sampler.start(step, settle=not self.moving())

    def reading(self) -> Reading | None:
        return self._sampler.reading

    def tick(self) -> float:
        """Steer and sample. Returns the seconds after which to be called again at the latest."""
        pilot, pose = self.pilot, self._source.fresh()
        pilot.manual = not self._drive.has_control()
        now = max(self._source.time, 0.0) if self._clocked else self._node.seconds()
        velocity = pilot.update(now, pose)
        if pose is None and not pilot.handling.holds_station:
            velocity = None
        sampling = self._sampler.tick() if pilot.mode == "run" else math.inf
        return min(self._drive.command(velocity), sampling)

    def pace_simulator(self, real_time: bool) -> None:
        """Keep the built-in simulator to `real_time`, and always from outrunning the sensor."""
        if isinstance(self._drive, ClockedDrive):
            behind = self._source.time - self._sampler.latest_stamp
            self._drive.real_time = real_time or behind > 10 * self._settings.drive.period

    def stand(self) -> float:
        """In place of `tick`, while no clock runs to steer by."""
        return self._drive.command(None)

    def close(self) -> None:
        """Stop, and see the command out before the process ends."""
        self.halt()
        self._drive.close()

    def _make_drive(self, flies: bool) -> Drive:
        parts = self._node, self._settings.drive, self._source, self.pilot
        if self._settings.drive.type == "PoseStamped":
            return GoalDrive(*parts, flies)
        if self._settings.drive.type == "NavigateToPose":
            return Nav2Drive(*parts)
        return ClockedDrive(*parts) if self._clocked else VelocityDrive(*parts)

    def _goal_frame_problem(self) -> str | None:
        """A goal is worked out in the pose's frame. MAVROS does not read its label."""
        drive, theirs = self._settings.drive, self._source.frame_id.lstrip("/")
        labelled = drive.type == "PoseStamped" and not (drive.frame or drive.state_topic)
        if not labelled or self._settings.pose.type == "NavSatFix" or theirs in ("", "map"):
            return None
        return f"the pose is in the frame {theirs}, and goals in map: set hardware.drive.frame"

    def _clock_problem(self) -> str | None:
        if self._settings.drive.stepped or self._node.use_sim_time:
            return None
        if time.time() < _UNSET_CLOCK:
            return "this host's clock is not set: set it from GPS or another host, with chrony"
        sensor = self._sampler.sensor.clock_problem() if self._streams else None
        return self._source.clock_problem() or sensor
