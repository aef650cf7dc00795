"""``readings.csv``: what the robots read under way, appended a batch at a time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fieldsampling_ros.agents.samples import Observations
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.results.store.rows import READING_COLUMNS, Row, read_rows


@dataclass(frozen=True)
class Readings(Observations):
    """N readings in order of time and then robot."""

    @classmethod
    def of(cls, rows: Iterable[Row] | Floats) -> Readings:
        """If several rows have the same time, robot and position, the first is kept."""
        listed = rows if isinstance(rows, np.ndarray) else list(rows)
        table = np.asarray(listed, dtype=float).reshape(-1, len(READING_COLUMNS))
        table = table[np.lexsort(table[:, 3::-1].T)]
        table = table[np.diff(table[:, :4], axis=0, prepend=np.nan).any(axis=1)]
        return cls(table[:, [2, 3, 0]], table[:, 4], table[:, 1].astype(np.int64))


def read_readings(path: Path) -> Readings:
    """All of a ``readings.csv``. Raises `InputError` as `read_csv_log` does."""
    return Readings.of(read_rows(path, READING_COLUMNS))
