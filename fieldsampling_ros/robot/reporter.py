"""What a robot tells the shore besides its samples: readings under way, its track, and alarms."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.messages import Alarm, Readings, Telemetry, Track
from fieldsampling_ros.agents.mission import RECORDER, number_of
from fieldsampling_ros.agents.outbox import DispatchOutbox
from fieldsampling_ros.agents.ports import Body, Reading
from fieldsampling_ros.arrays import Floats

#: The most readings in one message, which then fits one UDP datagram, and the places in a track.
_BATCH, _TRACK_LENGTH = 1000, 10
#: Seconds that set apart two readings with one time.
_TIME_STEP = 1e-5


class Reporter:
    """For the robot `agent`. `nodes` gives the fusion nodes that are to get its readings."""

    def __init__(self, agent: Agent, body: Body, nodes: Callable[[], list[str]]) -> None:
        self._agent, self._body, self._nodes = agent, body, nodes
        self._number = number_of(agent.name)
        self.outbox = DispatchOutbox(agent, nodes())
        #: The text of each alarm that stands, by kind.
        self.alarms: dict[str, str] = {}
        self._track: list[tuple[float, ...]] = []
        self._kept: Reading | None = None
        self._seen: Floats | None = None
        self._moved_at = self._streamed_at = -math.inf

    @property
    def silence(self) -> float:
        """Seconds since the recorder was last heard; 0 if it never was."""
        recorder = self._agent.radio.peers[RECORDER]
        return self._agent.host.now() - recorder.heard_at if recorder.ever_heard else 0.0

    @property
    def link_is_down(self) -> bool:
        """Whether it is no use to wait here for the recorder."""
        agent = self._agent
        if not agent.radio.peers[RECORDER].ever_heard:
            return True
        return self.silence > agent.timing.timeout * (2 if agent.mission.carries_on else 1)

    @property
    def out_of_contact(self) -> bool:
        """Whether a robot that looks after its own link has lost the shore."""
        return self._agent.mission.carries_on and self.silence > 2 * self._agent.timing.timeout

    async def await_recorder(self) -> None:
        """Wait until the recorder answers, or the time for the team to start up is over."""
        agent = self._agent
        radio, recorder = agent.radio, agent.radio.peers[RECORDER]
        while agent.host.now() < radio.starting_until:
            if recorder.ever_heard or agent.host.offline:
                return
            radio.ping([RECORDER])
            await agent.until(lambda: recorder.ever_heard, agent.timing.retry)

    def watch_link(self) -> None:
        agent = self._agent
        if agent.mission.carries_on and self.silence > agent.timing.heartbeat:
            agent.radio.ping([RECORDER])
        lost = self.out_of_contact and not agent.radio.finished  # The recorder may have left.
        self.set_alarm("out_of_contact", "has lost the link to the shore" * lost)

    def set_alarm(self, kind: str, text: str, failed: bool = False) -> None:
        """Raise an alarm, unless it stands already. An empty `text` ends it."""
        agent = self._agent
        if not text:
            if self.alarms.pop(kind, None) == agent.problem:
                agent.report_problem("")
        elif kind not in self.alarms:
            self.alarms[kind] = text
            agent.report_problem(text)
            position, time = self._body.position(), self._body.state().time
            place = np.zeros(0) if position is None else position
            serial = self.outbox.next_serial
            self.outbox.post(
                Alarm(self._number, serial, agent.step, time, kind, text, place, failed)
            )

    def show(self, plan: Floats, ended: str, checks: Mapping[str, str]) -> None:
        """Send telemetry."""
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

    def post_readings(self, step: int, moved: bool) -> None:
        """Keep one of the sensor's new readings in every `sensing.every` metres, if it `moved`."""
        if (sensing := self._agent.mission.sensing) is None:
            return
        since, self._streamed_at = self._streamed_at, self._body.state().time
        if moved:
            self._moved_at = self._streamed_at
        # A late sensor still tells of the leg after the robot has stopped.
        moved = moved or since < self._moved_at + sensing.lag
        streamed = self._body.stream()
        kept = [kept for reading in streamed if moved and (kept := self._keep(reading))]
        for first in range(0, len(kept), _BATCH):
            rows = [(time, *place, value) for place, time, value in kept[first : first + _BATCH]]
            batch = Readings(self._number, self.outbox.next_serial, step, *np.array(rows).T.copy())
            self.outbox.post(batch, self._nodes())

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
