"""``timeline.csv``: the size of each log at each moment, which is what a replay needs."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from fieldsampling_ros.formats.files import LineLog, whole_lines
from fieldsampling_ros.results.store.tail import skip_damaged


class Moment(NamedTuple):
    """The seconds for which a recorder had run, and the bytes that it had written to each log."""

    seconds: float
    samples: int
    readings: int
    tracks: int
    telemetry: int
    alarms: int
    messages: int

    @classmethod
    def parse(cls, line: str) -> Moment:
        """Raises ValueError if the line is damaged."""
        seconds, *sizes = line.split(",")
        if len(sizes) != len(cls._fields) - 1 or not 0 <= float(seconds) < 1e12:
            raise ValueError(line)
        return cls(float(seconds), *map(int, sizes))


def last_seconds(path: Path) -> float:
    """The time of the last moment, from which a restarted recorder counts on."""
    moments = skip_damaged(Moment.parse, whole_lines(path))
    return max((moment.seconds for moment in moments), default=0.0)


class Timeline:
    """Appends to a ``timeline.csv`` the sizes of the `logs`, which are in the order of `Moment`."""

    def __init__(self, path: Path, logs: Iterable[Path]) -> None:
        self._logs = list(logs)
        self._log = LineLog(path, ",".join(Moment._fields))
        self._sizes: list[int] = []

    def mark(self, seconds: float) -> None:
        """Add a row for this moment, if any log has grown since the last row."""
        sizes = [log.stat().st_size if log.exists() else 0 for log in self._logs]
        if sizes != self._sizes:
            self._sizes = sizes
            self._log.append(",".join([f"{seconds:.2f}", *map(str, sizes)]), durable=False)
