"""An autopilot's mode, and the height at which to send it goals."""

import math
from typing import Any

from fieldsampling_ros.ros.drivers.topics import Input, find_interface, need_interface
from fieldsampling_ros.ros.nodes.mission_node import MissionNode
from fieldsampling_ros.scenario.hardware import DriveOutput

STATE = "mavros_msgs/msg/State"
ARDUPILOT_MODE, PX4_MODE = "GUIDED", "OFFBOARD"

_AIRBORNE = 1.0
"""Metres above the autopilot's zero. It is also how far a drone may be from its goals' height."""
_LEVEL, _LEVEL_FOR = 0.3, 2.0
"""A drone has levelled off once its height has stayed within 0.3 m for 2 s."""


class Autopilot:
    """MAVROS's state, if it is published. In the wrong mode, an autopilot silently drops goals."""

    def __init__(self, node: MissionNode, settings: DriveOutput) -> None:
        self.state: Any = None
        self._required = settings.state is not None
        self._input = None
        kind = need_interface(STATE, "drive.state") if self._required else find_interface(STATE)
        if kind and settings.state_topic:
            self._input = Input(node, kind, settings.state_topic, "drive.state", self._on_state)

    def problem(self) -> str | None:
        state = self.state
        if self._input is None:
            return None
        if state is None:
            expected = self._required or self._input.why_unconnected() is None
            return self._input.why_silent() if expected else None
        if not state.connected:
            return "MAVROS has no link to the autopilot: check its fcu_url and the cable"
        if not state.armed:
            return "the autopilot is not armed: arm it"
        if state.mode not in (ARDUPILOT_MODE, PX4_MODE):
            return f"the autopilot is in {state.mode}: switch to {ARDUPILOT_MODE} or {PX4_MODE}"
        return None

    def _on_state(self, message: Any) -> None:
        self.state = message


class Altitude:
    """The height of goals: `given`, or else the vehicle's height when the agent got control."""

    def __init__(self, given: float | None) -> None:
        self.height = given or 0.0
        self.settled = False
        """Whether `height` has been reached, or has stopped following the vehicle."""
        self.level = self.airborne = False
        self._given = given
        self._steady_at, self._steady_since = math.inf, math.inf

    def update(self, now: float, height: float, *, manual: bool, flies: bool) -> None:
        """Record the vehicle's `height` in metres. `manual` is true while a person has control."""
        if abs(height - self._steady_at) > _LEVEL:
            self._steady_at, self._steady_since = height, now
        self.level, self.airborne = now - self._steady_since >= _LEVEL_FOR, height > _AIRBORNE
        self.settled &= not manual
        if self.settled:
            return
        if self._given is None:
            self.height = height
            self.settled = not manual and self.level and (self.airborne or not flies)
        else:
            self.settled = not manual and not self.is_off(height)

    def is_off(self, height: float) -> bool:
        return abs(height - self.height) > _AIRBORNE

    def problem(self) -> str | None:
        """Why a drone may not set off yet."""
        if self.settled:
            return None
        if self._given is not None:
            return f"it is not yet at hardware.drive.height, {self._given:g} m: take off"
        return "it is not hovering: take off and level off, or set hardware.drive.height"
