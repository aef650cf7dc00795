"""``timeline.csv``: how long each log was at each moment, so that a replay can show it again."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fieldsampling_ros.formats.files import LineLog, whole_lines


class Moment(NamedTuple):
    """The seconds for which a recorder had run, and the bytes that it had written to each log."""

    seconds: float
    samples: int
    readings: int
    tracks: int
    telemetry: int
    alarms: int
    messages: int


def parse_moments(lines: Iterable[str]) -> Iterator[Moment]:
    """The rows among `lines`. A damaged one costs the replay only that moment."""
    for line in lines:
        with suppress(ValueError, TypeError):
            seconds, *sizes = line.split(",")
            if 0 <= float(seconds) < 1e12:
                yield Moment(float(seconds), *map(int, sizes))


def last_seconds(path: Path) -> float:
    """Where the recorders so far have left off."""
    return max((moment.seconds for moment in parse_moments(whole_lines(path))), default=0.0)


class Timeline:
    """Appends to a ``timeline.csv`` the sizes of the `logs`, which are in the order of `Moment`."""

    def __init__(self, path: Path, logs: Iterable[Path]) -> None:
        self._logs = list(logs)
        self._log = LineLog(path, ",".join(Moment._fields))
        self._sizes: list[int] = []

    def mark(self, seconds: float) -> None:
        """Note this moment, if anything has been written since the last."""
        if (sizes := list(map(_size, self._logs))) != self._sizes:
            self._sizes = sizes
            self._log.append(",".join([f"{seconds:.2f}", *map(str, sizes)]), durable=False)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
