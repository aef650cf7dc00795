"""``samples.csv``: one row for each sample, appended as it comes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.formats.files import LineLog
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.results.store.rows import parse_row, read_csv_log

COLUMNS = ("step", "time", "robot", "x", "y", "value")
_PAGE = 4096


def parse_sample(cells: Sequence[str]) -> Measurement:
    """One row of ``samples.csv``. Raises ValueError if it is damaged."""
    time, robot, x, y, value = parse_row(cells[1:], len(COLUMNS) - 1)
    return Measurement(int(robot), int(cells[0]), time, x, y, value)


def read_measurements(path: Path) -> Iterator[Measurement]:
    """The rows of a ``samples.csv``. Raises `InputError` as `read_csv_log` does."""
    advice = "Fix that line, or map the file with 'fieldsampling map'"
    return read_csv_log(path, COLUMNS, parse_sample, advice)


class SampleLog:
    """Appends to a ``samples.csv``, never the same robot and step twice."""

    def __init__(self, path: Path, frame: Frame | None) -> None:
        self._frame = frame
        self._seen: defaultdict[tuple[int, int], int] = defaultdict(int)  # One bit for each sample.
        #: The highest step in the file.
        self.last_step = 0
        for sample in read_measurements(path):
            self._mark(sample)
        self._log = LineLog(path, ",".join(COLUMNS + (("lat", "lon") if frame else ())))

    def has(self, robot: int, step: int) -> bool:
        """Whether that sample is in the file."""
        return bool(self._seen.get((robot, step // _PAGE), 0) >> step % _PAGE & 1)

    def add(self, sample: Measurement) -> bool:
        """Write `sample` and sync it to disk, unless it is there already. Returns True if new."""
        if self.has(sample.robot, sample.step):
            return False
        numbers = [sample.x, sample.y, sample.value]
        if self._frame is not None:
            numbers += map(float, self._frame.to_degrees(np.array([sample.x, sample.y])))
        cells = [sample.step, float(sample.time), sample.robot, *map(float, numbers)]
        self._log.append(",".join(map(str, cells)))
        self._mark(sample)
        return True

    def _mark(self, sample: Measurement) -> None:
        self.last_step = max(self.last_step, sample.step)
        self._seen[sample.robot, sample.step // _PAGE] |= 1 << sample.step % _PAGE
