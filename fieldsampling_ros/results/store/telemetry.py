"""``telemetry.csv``: each robot's pose, battery and state, about once a second while in contact."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from fieldsampling_ros.agents.messages import Telemetry


class TelemetryRow(NamedTuple):
    """Unknown values are NaN."""

    time: float
    robot: int
    x: float
    y: float
    heading: float
    battery: float
    reading: float
    state: str

    @classmethod
    def of(cls, robot: int, telemetry: Telemetry, state: str) -> TelemetryRow:
        x, y, heading = telemetry.pose.tolist() or [math.nan] * 3
        battery, reading, word = telemetry.battery, telemetry.reading, re.sub(r"\W", "", state)
        return cls(telemetry.time, robot, x, y, heading, battery, reading, word)

    @classmethod
    def parse(cls, line: str) -> TelemetryRow:
        """Raises ValueError if the line is damaged."""
        time, robot, *numbers, state = line.split(",")
        x, y, heading, battery, reading = map(float, numbers)
        return cls(float(time), int(robot), x, y, heading, battery, reading, state)

    def line(self) -> str:
        return (
            f"{self.time:.3f},{self.robot},{self.x:.10g},{self.y:.10g},{self.heading:.3f},"
            f"{self.battery:.3f},{self.reading:.7g},{self.state}"
        )
