"""Samples as NumPy columns, for computing with many at once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fieldsampling_ros.agents.messages import Measurement, Readings
from fieldsampling_ros.arrays import POINT_SIZE, TIME, XY, Bools, Floats, Ints

_Kind = TypeVar("_Kind", bound="Observations")


@dataclass(frozen=True)
class Observations:
    """N values, each with its place, time and robot. A value may be NaN."""

    #: x, y and time, (N, 3). The other columns are (N,).
    points: Floats
    values: Floats
    robots: Ints

    @property
    def xy(self) -> Floats:
        return self.points[:, XY]

    @property
    def times(self) -> Floats:
        return self.points[:, TIME]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self: _Kind, chosen: Bools | Ints | slice) -> _Kind:
        return type(self)(**{name: column[chosen] for name, column in vars(self).items()})


@dataclass(frozen=True)
class Samples(Observations):
    """N samples in order of step and then robot, or N readings. A value may be NaN."""

    steps: Ints

    @classmethod
    def of(cls, measurements: Iterable[Measurement]) -> Samples:
        """The table of `measurements`. If a step and robot are repeated, the first is kept."""
        listed = [(m.step, m.robot, m.x, m.y, m.time, m.value) for m in measurements]
        rows = np.array(listed, dtype=float).reshape(-1, 2 + POINT_SIZE + 1)
        rows = rows[np.unique(rows[:, :2], axis=0, return_index=True)[1]]
        steps, robots = rows[:, :2].T.astype(np.int64)
        return cls(rows[:, 2:-1].copy(), rows[:, -1], robots, steps)

    @classmethod
    def of_readings(cls, batches: Iterable[Readings]) -> Samples:
        """The table of the readings taken under way, in order of robot and then time."""
        ordered = sorted(batches, key=lambda batch: (batch.robot, batch.serial))
        blocks = [np.column_stack([b.x, b.y, b.times, b.values]) for b in ordered]
        rows = np.vstack([np.zeros((0, POINT_SIZE + 1)), *blocks])
        labels = np.array([(b.robot, b.step) for b in ordered], dtype=np.int64).reshape(-1, 2)
        robots, steps = labels.repeat([len(block) for block in blocks], axis=0).T
        return cls(rows[:, :-1].copy(), rows[:, -1], robots, steps)

    @classmethod
    def joined(cls, parts: Sequence[Samples]) -> Samples:
        """All of `parts`, one after the other."""
        return cls(
            **{name: np.concatenate([vars(p)[name] for p in parts]) for name in vars(parts[0])}
        )

    def evenly(self, count: int) -> Samples:
        """At most `count` of them, at equal strides."""
        return self[:: max(math.ceil(len(self) / max(count, 1)), 1)][:count]
