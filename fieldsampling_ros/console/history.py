"""A run folder's logs in memory, as they were at each moment of its timeline."""

import math
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from typing import Generic, NamedTuple, TypeVar

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.network.messages import Message
from fieldsampling_ros.results.store import rows
from fieldsampling_ros.results.store.alarms import AlarmRecord
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.store.records import decode
from fieldsampling_ros.results.store.samples import parse_sample
from fieldsampling_ros.results.store.tail import Tail, skip_damaged
from fieldsampling_ros.results.store.telemetry import TelemetryRow
from fieldsampling_ros.results.store.timeline import Moment

T = TypeVar("T")

_TRACK_DETAIL = 300
"""A fix is drawn only if the robot has moved by the area's longer side divided by this."""
_MESSAGE = re.compile(r'\{"sender":"(\w+)","step":\d+,"type":"(\w+)"')


class Series(Generic[T]):
    """Items in order of arrival, each with the number of the moment by which it had arrived."""

    def __init__(self) -> None:
        self.items: list[T] = []
        self.moments: list[int] = []

    def add(self, moment: int, item: T) -> None:
        self.items.append(item)
        self.moments.append(moment)

    def count(self, moment: int) -> int:
        return bisect_right(self.moments, moment)

    def until(self, moment: int) -> list[T]:
        return self.items[: self.count(moment)]

    def latest(self, moment: int) -> T | None:
        return self.items[count - 1] if (count := self.count(moment)) else None


class Fix(NamedTuple):
    robot: int
    time: float
    x: float
    y: float


class History:
    """Follows a folder. Moments count from 0, and `now` is the one after the last in its timeline.

    It never writes, and it skips damaged lines. The report is what checks the logs.
    """

    def __init__(self, folder: RunFolder) -> None:
        #: The time of each moment before `now`.
        self.seconds: list[float] = []
        self.samples: Series[Measurement] = Series()
        #: The highest step, each time that it rose.
        self.steps: Series[int] = Series()
        self.readings: Series[rows.Row] = Series()
        #: The tracks, thinned for drawing. Ideal simulated robots send none.
        self.fixes: Series[Fix] = Series()
        self.alarms: Series[AlarmRecord] = Series()
        self.telemetry: defaultdict[int, Series[TelemetryRow]] = defaultdict(Series)
        self.samples_by_robot: defaultdict[int, Series[Measurement]] = defaultdict(Series)
        self._folder = folder
        self._timeline = Tail(folder.timeline_file)
        self._tails = [Tail(path) for path in folder.replayed_logs]
        # Strategies' messages are large and many, so only their offsets in the file are kept.
        self._messages: defaultdict[tuple[str, str], Series[int]] = defaultdict(Series)
        self._detail = folder.scenario().area.extent / _TRACK_DETAIL
        self._last_fix: dict[tuple[int, str], Fix] = {}
        self._clock_shift: defaultdict[int, float] = defaultdict(float)
        if not folder.timeline_file.exists():
            self._replay_by_step()
        self.refresh()

    @property
    def now(self) -> int:
        return len(self.seconds)

    def has_track(self, robot: int) -> bool:
        return (robot, "track") in self._last_fix

    def refresh(self) -> None:
        """Read what has been written since the last call."""
        for moment in skip_damaged(Moment.parse, self._timeline.lines()):
            self._read(moment[1:])
            self.seconds.append(moment.seconds)
        self._read([math.inf] * len(self._tails))

    def messages(self, moment: int) -> dict[tuple[type[Message], str], Message]:
        """The newest message of each type from each sender, at `moment`."""
        found: dict[tuple[type[Message], str], Message] = {}
        with suppress(FileNotFoundError), self._folder.messages_file.open("rb") as file:
            for (sender, _), offsets in self._messages.items():
                if (offset := offsets.latest(moment)) is not None:
                    file.seek(offset)
                    with suppress(ValueError):
                        if message := decode(file.readline().decode(errors="replace"))[1]:
                            found[type(message), sender] = message
        return found

    def _replay_by_step(self) -> None:
        """Run format 1 has no timeline, so there each step is a moment."""
        samples = sorted(_parse_samples(self._tails[0].lines()), key=lambda sample: sample.step)
        for _, taken in groupby(samples, key=lambda sample: sample.step):
            for sample in taken:
                self._add_sample(sample)
            self.seconds.append(max(sample.time - samples[0].time, 0.0))

    def _read(self, sizes: Iterable[float]) -> None:
        now, messages = self.now, self._tails[-1]
        start = messages.offset
        sampled, read, tracked, reported, alarms, logged = map(Tail.lines, self._tails, sizes)
        for sample in _parse_samples(sampled):
            self._add_sample(sample)
        for row in _parse_rows(read, rows.READING_COLUMNS):
            self.readings.add(now, row)
        for report in skip_damaged(TelemetryRow.parse, reported):
            self._add_telemetry(report)
        for time, robot, x, y in _parse_rows(tracked, rows.TRACK_COLUMNS):
            self._add_fix("track", Fix(int(robot), time, x, y))
        for alarm in skip_damaged(AlarmRecord.model_validate_json, alarms):
            self.alarms.add(now, alarm)
        for line in logged:
            if (found := _MESSAGE.match(line)) and found[2] not in ("AgentStatus", "Telemetry"):
                self._messages[found[1], found[2]].add(now, start)
            start = messages.offset

    def _add_sample(self, sample: Measurement) -> None:
        self.samples.add(self.now, sample)
        self.samples_by_robot[sample.robot].add(self.now, sample)
        if sample.step > (self.steps.latest(self.now) or 0):
            self.steps.add(self.now, sample.step)

    def _add_telemetry(self, report: TelemetryRow) -> None:
        """Telemetry also gives the newest part of a track, which the robot delivers only later."""
        reports = self.telemetry[report.robot]
        if reports.items and report.time < reports.items[-1].time - 60:  # A simulator restarted.
            self._clock_shift[report.robot] += reports.items[-1].time
        reports.add(self.now, report)
        fix = Fix(report.robot, report.time, report.x, report.y)
        if self.has_track(report.robot) and all(map(math.isfinite, fix)):
            self._add_fix("telemetry", fix)

    def _add_fix(self, source: str, fix: Fix) -> None:
        last = self._last_fix.get((fix.robot, source))
        if last is None or math.dist(last[2:], fix[2:]) > self._detail:
            self._last_fix[fix.robot, source] = fix
            self.fixes.add(self.now, fix._replace(time=fix.time + self._clock_shift[fix.robot]))


def _parse_rows(lines: Iterable[str], columns: tuple[str, ...]) -> Iterator[rows.Row]:
    return skip_damaged(lambda line: rows.parse_row(rows.split_cells(line), len(columns)), lines)


def _parse_samples(lines: Iterable[str]) -> Iterator[Measurement]:
    return skip_damaged(lambda line: parse_sample(rows.split_cells(line)), lines)
