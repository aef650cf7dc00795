"""From a sensor's readings to each step's sample, and to the readings kept under way."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fieldsampling_ros.agents.ports import Reading
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.ros.drivers.poses import PoseSource
from fieldsampling_ros.ros.drivers.sensors import Sensor
from fieldsampling_ros.ros.nodes.mission_node import MissionNode
from fieldsampling_ros.scenario.hardware import SensorInput

FieldTime = Callable[[int | None, float], float]
"""From a step, and the seconds since its sample was asked for, to a simulated field's time.

The step is None on a leg that an earlier process began.
"""

_REQUEST_PERIOD = 0.5
_BACKLOG = 2000
"""Readings that may wait for a pose, or for the agent."""


@dataclass
class _Sample:
    step: int
    settled_at: float
    pose_stamp: Any = None
    """Of the pose at which it was first asked for, after settling."""
    asked_at: float = -math.inf
    places: list[Floats] = field(default_factory=list)
    values: list[float] = field(default_factory=list)


class Sampler:
    """With a `lag`, it streams: each reading is placed by the pose at its stamp less that lag.

    Otherwise readings count only for a sample, at the pose of the moment.
    """

    def __init__(
        self,
        node: MissionNode,
        settings: SensorInput,
        source: PoseSource,
        lag: float | None,
        field_time: FieldTime | None,
    ) -> None:
        self.sensor = Sensor(node, settings, self._on_reading, every=lag is not None)
        self.reading: Reading | None = None
        """The sample, once it is taken."""
        self.latest = math.nan
        self.latest_stamp = math.inf if lag is None else -math.inf
        self._node, self._settings, self._source = node, settings, source
        self._lag, self._field_time = lag, field_time
        self._sample: _Sample | None = None
        self._overdue = False
        self._asked: deque[tuple[int | None, float]] = deque(maxlen=2)
        """The last steps, and the stamps from which their samples counted."""
        self._unplaced: deque[tuple[float, float]] = deque(maxlen=_BACKLOG)
        self._placed: deque[Reading] = deque(maxlen=_BACKLOG)

    def start(self, step: int, settle: bool = True) -> None:
        self.reading = None
        self._sample = _Sample(step, self._node.seconds() + settle * self._settings.settle)

    def restart(self) -> None:
        """Take a sample that was interrupted afresh."""
        if self._sample:
            self.start(self._sample.step)

    def stream(self) -> list[Reading]:
        """The valid readings that have been placed since the last call."""
        self._place()
        readings = list(self._placed)
        self._placed.clear()
        return readings

    def problem(self) -> str | None:
        source = self.sensor.input
        silent = self._lag is not None and source.count and source.age() > self._settings.timeout
        if self._overdue or silent:
            return source.why_silent()
        return source.why_unconnected() if source.age() > 1 else None

    def tick(self) -> float:
        """Go on with the sample. Returns the seconds after which to be called again."""
        self._place()
        sample, settings, pose = self._sample, self._settings, self._source.fresh()
        if sample is None or pose is None:
            return math.inf
        now = self._node.seconds()
        if now < sample.settled_at:
            return sample.settled_at - now
        overdue = now - sample.settled_at > settings.timeout
        if sample.values or overdue:
            self._overdue = not sample.values
        valid = [index for index, value in enumerate(sample.values) if math.isfinite(value)]
        # A sensor that has never spoken is not set up: a survey of NaNs would waste the day.
        if len(sample.values) >= settings.average or (overdue and self.sensor.input.count):
            centre = statistics.median if settings.median else statistics.mean
            places = [sample.places[index] for index in valid] or sample.places
            self.reading = Reading(
                place=np.mean(places, axis=0) if places else np.array(pose[:2]),
                time=self._field_time(sample.step, 0.0) if self._field_time else self._node.stamp(),
                value=centre(sample.values[index] for index in valid) if valid else math.nan,
            )
            self._sample = None
            return 0.0
        if sample.pose_stamp is None:
            sample.pose_stamp = self._source.stamp
            self._asked.append((sample.step, self._source.time))
        if not 0 <= now - sample.asked_at < _REQUEST_PERIOD:
            sample.asked_at = now
            self.sensor.request(sample.step, sample.pose_stamp)
        return sample.asked_at + _REQUEST_PERIOD - now

    def _on_reading(self, stamp: float | None, value: float) -> None:
        self.latest = value
        if self._lag is not None:
            self.latest_stamp = stamp or self._node.stamp()
            self._unplaced.append((self.latest_stamp, value))
            if not self._asked:  # After a restart, the robot reads on before its next sample.
                self._asked.append((None, self.latest_stamp))
        elif (pose := self._source.fresh()) is not None:
            self._count(np.array(pose[:2]), value)

    def _count(self, place: Floats, value: float) -> None:
        if self._sample and self._sample.pose_stamp is not None:
            self._sample.places.append(place)
            self._sample.values.append(value)

    def _place(self) -> None:
        """A reading that no two poses enclose is dropped, since nobody knows where it was."""
        history, lag, unplaced = self._source.history, self._lag or 0.0, self._unplaced
        while unplaced and unplaced[0][0] - lag <= history.newest:
            stamp, value = unplaced.popleft()
            asked = [(step, since) for step, since in self._asked if since < stamp]
            if not asked or (place := history.at(stamp - lag)) is None:
                continue
            if asked[-1] == self._asked[-1]:
                self._count(place, value)
            if math.isfinite(value):
                step, since = asked[-1]
                time = self._field_time(step, stamp - since) if self._field_time else stamp - lag
                self._placed.append(Reading(place, time, value))
