"""What a robot reports besides its samples: readings under way, track, alarms and telemetry."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.messages import Alarm, Readings, Telemetry, Track
from fieldsampling_ros.agents.mission import number_of
from fieldsampling_ros.agents.outbox import DispatchOutbox
from fieldsampling_ros.agents.ports import Body, Reading
from fieldsampling_ros.arrays import Floats

#: The most readings in one message, which then fits one UDP datagram, and points in one track.
_BATCH, _TRACK_LENGTH = 1000, 10
#: Seconds that are added to tell apart two readings with the same time.
_TIME_STEP = 1e-5


class Reporter:
    """For the robot `agent`. `listeners` gives the other agents that need its readings."""

    def __init__(self, agent: Agent, body: Body, listeners: Callable[[], list[str]]) -> None:
        self._agent, self._body, self._listeners = agent, body, listeners
        self._number = number_of(agent.name)
        self.outbox = DispatchOutbox(agent, listeners())
        #: The text of each active alarm, by kind.
        self.alarms: dict[str, str] = {}
        self._track: list[tuple[float, ...]] = []
        self._kept: Reading | None = None
        self._seen: Floats | None = None
        self._moved_at = self._streamed_at = -math.inf
        self._has_moved = False

    def raise_alarm(self, kind: str, text: str, failed: bool = False) -> None:
        """Raise an alarm, unless one of its `kind` is active."""
        if kind in self.alarms:
            return
        agent, position, time = self._agent, self._body.position(), self._body.state().time
        self.alarms[kind] = text
        agent.report_problem(text)
        place, serial = np.zeros(0) if position is None else position, self.outbox.next_serial
        self.outbox.post(Alarm(self._number, serial, agent.step, time, kind, text, place, failed))

    def clear_alarm(self, kind: str) -> None:
        if self.alarms.pop(kind, None) == self._agent.problem:
            self._agent.report_problem("")

    def set_alarm(self, kind: str, text: str, active: bool) -> None:
        if active:
            self.raise_alarm(kind, text)
        else:
            self.clear_alarm(kind)

    def clear_problem(self) -> None:
        """Take the last problem out of the robot's status, unless an alarm is still active."""
        if not self.alarms:
            self._agent.report_problem("")

    def send_telemetry(self, plan: Floats, ended: str, checks: Mapping[str, str]) -> None:
        state, position = self._body.state(), self._body.position()
        pose = np.zeros(0) if position is None else np.append(position, state.heading)
        telemetry = Telemetry(
            time=state.time,
            pose=pose,
            battery=state.battery,
            reading=state.reading,
            plan=plan.ravel(),
            ended=ended,
            checks=tuple(checks),
            problems=tuple(checks.values()),
            alarms=tuple(self.alarms),
        )
        self._agent.show(telemetry)

    def extend_track(self, time: float) -> None:
        position = self._body.position()
        if position is not None and not (self._track and self._track[-1][0] == time):
            self._track.append((time, *position.tolist()))
            if len(self._track) >= _TRACK_LENGTH:
                self.post_track()

    def post_track(self) -> None:
        if self._track:
            times, x, y = np.array(self._track).T.copy()
            self.outbox.post(Track(self._number, self.outbox.next_serial, times, x, y))
            self._track = []

    def note_motion(self) -> None:
        """Remember if the robot is under way, for the next `post_readings`."""
        self._has_moved |= self._body.moving() and not self._agent.held

    def post_readings(self) -> list[Readings]:
        """Pass on one of the sensor's new readings for every `sensing.every` metres driven."""
        moving, step = self._body.moving() and not self._agent.held, self._agent.step
        moved, self._has_moved = self._has_moved or moving, moving
        if (sensing := self._agent.mission.sensing) is None:
            return []
        since, self._streamed_at = self._streamed_at, self._body.state().time
        if moved:
            self._moved_at = self._streamed_at
        # A sensor with a lag still gives readings of the leg after the robot has stopped.
        moved = moved or since < self._moved_at + sensing.lag
        streamed = self._body.stream()
        kept = [kept for reading in streamed if moved and (kept := self._keep(reading))]
        batches = []
        for first in range(0, len(kept), _BATCH):
            rows = [(time, *place, value) for place, time, value in kept[first : first + _BATCH]]
            batch = Readings(self._number, self.outbox.next_serial, step, *np.array(rows).T.copy())
            self.outbox.post(batch, self._listeners())
            batches.append(batch)
        return batches

    def _keep(self, reading: Reading) -> Reading | None:
        """`reading`, if it is the nearest to where the next one is due."""
        assert self._agent.mission.sensing is not None
        if not all(map(math.isfinite, (*reading.place, reading.time, reading.value))):
            return None
        every, seen, self._seen = self._agent.mission.sensing.every, self._seen, reading.place
        if self._kept is not None and seen is not None:
            stride = min(math.dist(seen, reading.place), every)
            if math.dist(self._kept.place, reading.place) < every - stride / 2:
                return None
            reading = reading._replace(time=max(reading.time, self._kept.time + _TIME_STEP))
        self._kept = reading
        return reading
