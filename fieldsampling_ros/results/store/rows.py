"""CSV files of numbers that robots deliver in batches, and that begin ``time,robot,x,y``."""

from __future__ import annotations

import logging
import math
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from fieldsampling_ros.agents.messages import Readings, Track
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.files import LineLog, torn_tail, whole_lines
from fieldsampling_ros.formats.frame import Frame

Row = tuple[float, ...]
"""Time, robot, x and y, which identify it, and then any other columns."""

_log = logging.getLogger(__name__)


def rows_of(batch: Readings | Track) -> list[Row]:
    """Its rows of ``readings.csv`` or ``tracks.csv``."""
    values = () if isinstance(batch, Track) else (batch.values,)
    rows = np.column_stack([batch.times, batch.x, batch.y, *values]).tolist()
    return [(time, batch.robot, *rest) for time, *rest in rows]


def parse_row(line: str, columns: int) -> Row:
    """The first `columns` of a line. An empty value is NaN. Raises ValueError if it is no row."""
    time, robot, x, y, *rest = line.replace('"', "").split(",")[:columns]
    row = float(time), int(robot), float(x), float(y), *(float(cell or "nan") for cell in rest)
    if len(row) != columns or len(robot) > 9 or not all(map(math.isfinite, row[:4])):
        raise ValueError(line)
    return row


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The whole lines of a CSV log that a person may have edited, numbered from 1."""
    if tail := torn_tail(path):
        if b"\r" in tail.rstrip():
            raise InputError(f"{path} was saved with CR line endings: save it with LF or CRLF")
        _log.warning("%s: the last line has no line ending, so it counts as half-written", path)
    return enumerate(whole_lines(path), start=1)


def read_rows(path: Path, columns: tuple[str, ...]) -> Iterator[Row]:
    """The rows of a file, less a half-written last one. A missing file has none.

    Raises:
        InputError: The header or a whole row is not as it was written.
    """
    for number, line in numbered_lines(path):
        try:
            if number == 1:
                header = line.lstrip("\ufeff").replace('"', "").split(",")
                if tuple(header[: len(columns)]) != columns:
                    raise ValueError
            elif line.strip(", \t"):
                if line.count(",") + 1 != len(header):
                    raise ValueError
                yield parse_row(line, len(columns))
        except ValueError:
            raise InputError(
                f"{path}, line {number}: expected {','.join(columns)} as the run wrote it, but "
                f"found {line[:60]!r}. Mend or remove that line"
            ) from None


class RowLog:
    """Appends to such a file, never the same row twice. The first batch makes the file.

    Rows are told apart one by one, since a power cut may leave the first half of a batch.
    """

    def __init__(self, path: Path, columns: tuple[str, ...], frame: Frame | None) -> None:
        self._path, self._frame = path, frame
        self._header = ",".join(columns + (("lat", "lon") if frame else ()))
        self._seen = set(map(_fingerprint, read_rows(path, columns)))
        self._log: LineLog | None = None

    def add(self, rows: Iterable[Row]) -> list[Row]:
        """Return those of `rows` that are new. All of them are on the disk by then."""
        new = {key: row for row in rows if (key := _fingerprint(row)) not in self._seen}
        if new:
            self._log = self._log or LineLog(self._path, self._header)
            self._log.append("\n".join(self._lines(list(new.values()))))
            self._seen.update(new)
        return list(new.values())

    def _lines(self, rows: list[Row]) -> Iterator[str]:
        if self._frame is not None:
            places = np.array([row[2:4] for row in rows])
            degrees = np.column_stack(self._frame.to_degrees(places)).tolist()
            rows = [(*row, *place) for row, place in zip(rows, degrees, strict=True)]
        return (",".join(map(str, row)) for row in rows)


def _fingerprint(row: Row) -> int:
    """64 bits of what identifies a row, which hold for the life of this process."""
    return hash(struct.pack("4d", *row[:4]))
