"""``samples.csv``: one row for each sample, appended as it comes."""

from __future__ import annotations

import csv
import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.files import LineLog
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.results.store.rows import numbered_lines

COLUMNS = ("step", "time", "robot", "x", "y", "value")
_PAGE = 4096


def read_measurements(path: Path) -> Iterator[Measurement]:
    """The rows of a ``samples.csv``, less a half-written last one.

    Raises:
        InputError: The header or a whole row is not as it was written.
    """
    for number, line in numbered_lines(path):
        try:
            cells = next(csv.reader([line.lstrip("\ufeff")]))
            if number == 1:
                width = len(cells)
                if tuple(cells[: len(COLUMNS)]) != COLUMNS:
                    raise ValueError
            elif any(cell.strip() for cell in cells):
                step, time, robot, x, y, value = cells[: len(COLUMNS)]
                place = float(time), float(x), float(y)
                if len(cells) != width or not all(map(math.isfinite, place)):
                    raise ValueError
                yield Measurement(int(robot), int(step), *place, float(value or "nan"))
        except (ValueError, csv.Error):
            raise InputError(
                f"{path}, line {number}: expected {','.join(COLUMNS)} as the run wrote it, but "
                f"found {line[:60]!r}. Mend that line, or map the file with 'fieldsampling map'"
            ) from None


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
        """Return whether ``sample`` is new. Either way it is on the disk by then."""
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
