"""``telemetry.csv``: each robot's pose, battery and state, about once a second while in contact."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import NamedTuple

from fieldsampling_ros.agents.messages import Telemetry
from fieldsampling_ros.formats.files import LineLog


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


class TelemetryLog:
    """Appends to a ``telemetry.csv``, without waiting for the disk."""

    def __init__(self, path: Path) -> None:
        self._log = LineLog(path, ",".join(TelemetryRow._fields))

    def add(self, row: TelemetryRow) -> None:
        self._log.append(
            f"{row.time:.3f},{row.robot},{row.x:.10g},{row.y:.10g},{row.heading:.3f},"
            f"{row.battery:.3f},{row.reading:.7g},{row.state}",
            durable=False,
        )
