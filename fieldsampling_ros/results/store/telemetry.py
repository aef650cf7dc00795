"""``telemetry.csv``: what each robot said of itself, about once a second while it was heard."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fieldsampling_ros.agents.messages import Telemetry
from fieldsampling_ros.formats.files import LineLog


class TelemetryRow(NamedTuple):
    """What is not known is NaN."""

    time: float
    robot: int
    x: float
    y: float
    heading: float
    battery: float
    reading: float
    state: str

    @classmethod
    def of(cls, robot: int, said: Telemetry, state: str) -> TelemetryRow:
        x, y, heading = said.pose.tolist() or [math.nan] * 3
        word = re.sub(r"\W", "", state)
        return cls(said.time, robot, x, y, heading, said.battery, said.reading, word)


def parse_telemetry(lines: Iterable[str]) -> Iterator[TelemetryRow]:
    """The rows among `lines`. Nothing rests on them but the replay, so damaged ones are skipped."""
    for line in lines:
        with suppress(ValueError):
            time, robot, *numbers, state = line.split(",")
            x, y, heading, battery, reading = map(float, numbers)
            yield TelemetryRow(float(time), int(robot), x, y, heading, battery, reading, state)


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
