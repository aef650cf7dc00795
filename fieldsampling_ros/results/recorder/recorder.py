"""The agent that writes the run folder. It decides nothing: a mission outlives it."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fieldsampling_ros.agents.agent import Agent, AgentFailure
from fieldsampling_ros.agents.messages import (
    AgentStatus,
    Alarm,
    Claim,
    Clearance,
    Confirmation,
    Delivered,
    Finding,
    FindingReceipt,
    Itinerary,
    Logbook,
    Measurement,
    Order,
    Readings,
    Receipt,
    Telemetry,
    Track,
)
from fieldsampling_ros.agents.mission import RECORDER, Mission, number_of, robot_name
from fieldsampling_ros.agents.orders import OrderDesk
from fieldsampling_ros.agents.ports import Host
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.agents.witness import Witness
from fieldsampling_ros.errors import RunError
from fieldsampling_ros.formats.files import LineLog
from fieldsampling_ros.network.messages import Envelope, Message, RollCall, Share
from fieldsampling_ros.planning.strategy import MissionPlan
from fieldsampling_ros.results.recorder.lookout import WORKING, Lookout
from fieldsampling_ros.results.store import readings, tracks
from fieldsampling_ros.results.store.alarms import AlarmLog
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.store.orders import OrderRequest
from fieldsampling_ros.results.store.records import encode
from fieldsampling_ros.results.store.rows import Row, RowLog, read_rows, rows_of
from fieldsampling_ros.results.store.samples import SampleLog, read_measurements
from fieldsampling_ros.results.store.telemetry import TelemetryLog, TelemetryRow
from fieldsampling_ros.results.store.timeline import Timeline, last_seconds
from fieldsampling_ros.results.views import LiveView

LIVE_SAMPLES = 2000
LIVE_READINGS = 20_000
_BETWEEN_AGENTS = (RollCall, Share, Claim, Clearance, Receipt, Delivered, Itinerary, Logbook)
_LET_GO = ("release", "stop")
_ENDED = ("finished", "failed", "stopped")


@dataclass(eq=False)
class Live:
    """The mission as it stands, for display. It takes no more memory as the mission goes on."""

    samples: deque[Measurement] = field(default_factory=lambda: deque(maxlen=LIVE_SAMPLES))
    """The newest samples."""
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Where each robot last sampled."""
    statuses: dict[str, AgentStatus] = field(default_factory=dict)
    latest: dict[tuple[type[Message], str], Message] = field(default_factory=dict)
    """The newest message of each type from each sender."""
    silent: set[str] = field(default_factory=set)
    """Agents that have not been heard for a time-out, and had not ended."""
    step: int = 0
    """The highest step sampled."""
    count: int = 0
    """All samples on disk."""
    begun: bool = False
    """Whether this recorder has been sent a new sample."""
    telemetry: dict[str, Telemetry] = field(default_factory=dict)
    readings: list[Row] = field(default_factory=list)
    """An even share of all the readings, and `reading_count` how many those are."""
    reading_count: int = 0
    _stride: int = 1

    def add(self, sample: Measurement) -> None:
        """Take in a sample that is new, though perhaps not the newest."""
        self.samples.append(sample)
        self.step, self.count = max(self.step, sample.step), self.count + 1
        name = robot_name(sample.robot)
        newest = self.latest.get((Measurement, name))
        if not isinstance(newest, Measurement) or sample.step > newest.step:
            self.latest[Measurement, name], self.positions[name] = sample, (sample.x, sample.y)

    def add_readings(self, rows: Iterable[Row]) -> None:
        for row in rows:
            if self.reading_count % self._stride == 0:
                self.readings.append(row)
            self.reading_count += 1
            if len(self.readings) > LIVE_READINGS:
                self.readings, self._stride = self.readings[::2], 2 * self._stride

    def view(self, mission: Mission) -> LiveView:
        """What an overlay is shown."""
        return LiveView(
            mission.options,
            mission.workspace.area,
            mission.starts.copy(),
            self.step,
            mission.steps,
            Samples.of(self.samples),
            self.latest,
        )


class Given(NamedTuple):
    """An order that has gone out, under the desk's `serial`, to these agents."""

    request: OrderRequest
    serial: int
    names: tuple[str, ...]


class Recorder(Agent):
    """Writes what robots deliver before it acknowledges it, and logs whatever else it is shown.

    Started on a folder that holds samples, it carries on from them. It ends by itself once every
    agent has ended or fallen silent, and no boat waits to be released. A failed write raises
    ``RunError`` from ``receive``.
    """

    says = (*Agent.says, Receipt, Delivered, FindingReceipt, Order, Clearance)

    def __init__(self, mission: MissionPlan, host: Host, folder: RunFolder) -> None:
        super().__init__(mission, host, RECORDER)
        self.folder = folder
        self._lock = folder.lock()
        self._samples = SampleLog(folder.samples_file, folder.frame)
        self._readings = RowLog(folder.readings_file, readings.COLUMNS, folder.frame)
        self._tracks = RowLog(folder.tracks_file, tracks.COLUMNS, folder.frame)
        self._telemetry = TelemetryLog(folder.telemetry_file)
        self._messages = LineLog(folder.messages_file)
        self._timeline = Timeline(folder.timeline_file, folder.replayed_logs)
        self._started, self._resumed_at = host.now(), last_seconds(folder.timeline_file)
        self.alarms = AlarmLog(folder.alarms_file)
        self.lookout = Lookout(mission, self.alarms, self.seconds)
        #: The newest orders.
        self.given: deque[Given] = deque(maxlen=20)
        self._ended: set[str] = set()
        self._leave_at = math.inf
        self._drops_logged = 0
        self.live = Live()
        for sample in read_measurements(folder.samples_file):
            self.live.add(sample)
        self.live.add_readings(read_rows(folder.readings_file, readings.COLUMNS))

        strategy = mission.strategy
        team = [kind for kind in (strategy.robot, strategy.node, strategy.server) if kind]
        shown = [kind for agent in team for kind in agent.says if kind not in _BETWEEN_AGENTS]
        self.hears = tuple(dict.fromkeys([*shown, Confirmation, Claim]))  # type: ignore[misc]
        self.handlers = dict.fromkeys(self.hears, self._log_message)
        self.handlers.update({k: self._on_finding for k in self.hears if issubclass(k, Finding)})
        self.handlers.update(dict.fromkeys((Readings, Track, Alarm), self._on_delivery))
        self.handlers.update({Measurement: self._on_sample, AgentStatus: self._on_status})
        self.handlers[Telemetry] = self._on_telemetry
        self.witness = Witness(self)
        self.desk = OrderDesk(self, first_serial=time.time_ns() // 1_000_000)
        self._tell_desk = self.handlers[Confirmation]
        self.handlers[Confirmation] = self._on_confirmation

    def seconds(self) -> float:
        """For how long this recorder and those before it have run."""
        return self._resumed_at + self.host.now() - self._started

    def give(self, request: OrderRequest) -> None:
        """Send an order until it is confirmed. After a stop for all, the recorder leaves too."""
        serial = self.desk.give(request.order, request.robots or None)
        names = tuple(map(robot_name, request.robots)) or self.mission.agent_names
        self.given.append(Given(request, serial, names))
        if request.order == "stop" and not request.robots:
            self.leave_soon()

    @property
    def leaving(self) -> bool:
        return self._leave_at < math.inf

    def leave_soon(self) -> None:
        """The team is stopping: wait a little for those that are slow to say so, and no longer."""
        self._leave_at = min(self._leave_at, self.host.now() + self.timing.round)

    async def run(self) -> None:
        self.state, mission = "waiting", self.mission
        while not await self.until(self._is_over, self.timing.heartbeat):
            quiet = min(map(self.silence, mission.agent_names))
            # A boat that surveys on out of contact, or holds station, may yet be heard again.
            away = mission.carries_on and not all(map(self.has_ended, mission.robot_names))
            awaited = away or any(map(self.is_holding, mission.robot_names))
            patience = self.patience + (mission.longest_absence if away else 0.0)
            wait = patience if awaited and not self._all_let_go() else 2 * self.timing.timeout
            if quiet > wait and self._team_has_ended():
                break
            if quiet > patience:
                raise AgentFailure(f"gave up: it has heard no agent for {quiet:.0f} s")
        self._log_drops()

    def heartbeat(self) -> None:
        self.radio.inbox.clear()  # It waits for nothing, so tagged messages would pile up.
        self.desk.resend()
        self.live.silent = {
            name
            for name in self.mission.agent_names
            if self.silence(name) > self.timing.timeout
            and (self._drops_out(name) or self.is_holding(name) or not self.has_ended(name))
        }
        for name in self.mission.agent_names:
            heard = self.radio.peers[name].ever_heard
            if heard or self.silence(name) > self.timing.startup:
                self.lookout.on_silence(name, name in self.live.silent, heard)
        if self.radio.dropped.total() > 1.1 * self._drops_logged:
            self._log_drops()
        self._timeline.mark(self.seconds())

    def close(self) -> None:
        with suppress(RunError):  # The disk may be why it is being closed.
            self._log_drops()
            self._timeline.mark(self.seconds())
        super().close()
        self._lock.release()

    def _log_drops(self) -> None:
        if self.radio.dropped.total() > self._drops_logged:
            self._drops_logged = self.radio.dropped.total()
            self._messages.append(encode(self.status(), sender=RECORDER, step=0), durable=False)

    def silence(self, name: str) -> float:
        """Seconds since it was last heard, or since this recorder started."""
        return self.host.now() - max(self.radio.peers[name].heard_at, self._started)

    def has_ended(self, name: str) -> bool:
        """Whether it has said so, or is a robot that has sent its last sample and left."""
        if name in self._ended:
            return True
        if name not in self.mission.robot_names or self.silence(name) <= self.timing.timeout:
            return False
        number = number_of(name)
        last = min(self.mission.steps or math.inf, self.mission.silent_after.get(number, math.inf))
        return last < math.inf and self._samples.has(number, int(last))

    def is_holding(self, name: str) -> bool:
        """Whether it is a real boat or drone whose survey is over, and that awaits its release."""
        mission = self.mission
        if mission.simulated or not mission.vehicle.holds_station or name not in self._ended:
            return False
        let_go = self.live.statuses[name].state in ("released", "stopped")
        for request, serial, _ in [given for given in self.given if name in given.names][-1:]:
            let_go |= request.order in _LET_GO and name not in self.desk.waiting_for(serial)
        return name in mission.robot_names and not let_go

    def unconfirmed(self, given: Given) -> list[str]:
        """Who has yet to confirm it. To have ended, and to hold no station, is to have let go."""
        waiting = self.desk.waiting_for(given.serial)
        if given.request.order not in _LET_GO:
            return waiting
        return [name for name in waiting if name not in self._ended or self.is_holding(name)]

    def _all_let_go(self) -> bool:
        """Whether the last order was to release or stop the whole team."""
        last = self.given[-1].request if self.given else None
        return last is not None and last.order in _LET_GO and not last.robots

    def _drops_out(self, name: str) -> bool:
        """Whether it is a robot that the scenario's faults silence before the last step."""
        faults = self.mission.silent_after.items()
        return any(name == robot_name(n) and not self.mission.is_last(step) for n, step in faults)

    def _is_over(self) -> bool:
        names = self.mission.agent_names
        all_left = all(map(self.has_ended, names)) and not any(map(self.is_holding, names))
        return all_left or self.host.now() > self._leave_at

    def _team_has_ended(self) -> bool:
        """Whether silence means the end of the mission, rather than a network that is down."""
        robots = self.mission.robot_names
        failed = {name for name, status in self.live.statuses.items() if status.state == "failed"}
        ended = set(filter(self.has_ended, robots))
        dropped_out = set(filter(self._drops_out, robots))
        return len(ended) == len(robots) or bool(ended - failed - dropped_out)

    def _on_sample(self, envelope: Envelope, sample: Measurement) -> None:
        if envelope.sender != robot_name(sample.robot):
            self.radio.dropped["unknown sender"] += 1
        elif not 1 <= sample.step <= (self.mission.steps or math.inf):
            self.radio.dropped["wrong size or not finite"] += 1
        else:
            if sample.step > self.live.step:  # However fast a simulation runs, each step is shown.
                self._timeline.mark(self.seconds())
            if self._samples.add(sample):
                self.live.add(sample)
                self.live.begun = True
                self.lookout.on_sample(sample)
            else:
                self.radio.dropped["repeated"] += 1
            self.radio.send([envelope.sender], Receipt(sample.step), counted=False)

    def _on_delivery(self, envelope: Envelope, delivery: Readings | Track | Alarm) -> None:
        if envelope.sender != robot_name(delivery.robot):
            self.radio.dropped["unknown sender"] += 1
            return
        if isinstance(delivery, Alarm):
            self.lookout.on_alarm(delivery)
        elif isinstance(delivery, Track):
            self._tracks.add(rows_of(delivery))
        else:
            self.live.add_readings(self._readings.add(rows_of(delivery)))
        self.radio.send([envelope.sender], Delivered(delivery.serial), counted=False)

    def _on_finding(self, envelope: Envelope, finding: Finding) -> None:
        """One whose receipt was lost is logged twice, and `gather_findings` takes it once."""
        self._messages.append(encode(finding, sender=envelope.sender, step=envelope.step))
        newest = self.live.latest.get((type(finding), envelope.sender))
        if not isinstance(newest, Finding) or finding.serial > newest.serial:
            self.live.latest[type(finding), envelope.sender] = finding
        self.radio.send([envelope.sender], FindingReceipt(finding.serial), counted=False)

    def _on_telemetry(self, envelope: Envelope, said: Telemetry) -> None:
        name, live = envelope.sender, self.live
        if name not in self.mission.robot_names:
            self.radio.dropped["unknown sender"] += 1
            return
        before, live.telemetry[name] = live.telemetry.get(name), said
        state = live.statuses[name].state if name in live.statuses else ""
        self._telemetry.add(TelemetryRow.of(number_of(name), said, state))
        self.lookout.on_telemetry(name, said)
        if len(said.pose) and name in live.positions and not self.folder.simulated:
            self.lookout.on_fix(name, said.time, *said.pose[:2].tolist())
        if before is None or before.ended != said.ended:
            self._log_message(envelope, said)

    def _on_confirmation(self, envelope: Envelope, confirmation: Confirmation) -> None:
        """To confirm a stop is to have stopped, also if the status that says so is lost."""
        self._tell_desk(envelope, confirmation)
        stops = {given.serial for given in self.given if given.request.order == "stop"}
        status = self.live.statuses.get(envelope.sender)
        if confirmation.serial in stops and status and envelope.sender not in self._ended:
            self._on_status(envelope, replace(status, state="stopped"))

    def _on_status(self, envelope: Envelope, status: AgentStatus) -> None:
        """Statuses come every second. The log gets one a step, each new trouble, and the last."""

        def key_fields(said: AgentStatus) -> tuple[object, ...]:
            return said.step, said.problem, said.lost, said.state in _ENDED and said.bytes + 1

        before = self.live.statuses.get(envelope.sender)
        self.live.statuses[envelope.sender] = status
        self.live.latest[AgentStatus, envelope.sender] = status
        if status.state in _ENDED:
            self._ended.add(envelope.sender)
        elif status.state in (*WORKING, "starting"):
            self._ended.discard(envelope.sender)
        self.lookout.on_status(envelope.sender, status)
        if before is None or key_fields(before) != key_fields(status):
            self._log_message(envelope, status)

    def _log_message(self, envelope: Envelope, message: Message) -> None:
        self.live.latest[type(message), envelope.sender] = message
        line = encode(message, sender=envelope.sender, step=envelope.step)
        self._messages.append(line, durable=False)
