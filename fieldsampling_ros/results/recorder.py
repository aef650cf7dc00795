"""The agent that writes the run folder. It only listens: the mission goes on without it."""

from __future__ import annotations

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..errors import RunError
from ..network.messages import Envelope, Message, RollCall, Share
from ..strategies.agent import Agent, GivingUp
from ..strategies.messages import AgentStatus, Claim, Clearance, Measurement, Receipt
from ..strategies.mission import RECORDER, Mission, number_of, robot_name
from ..strategies.ports import Host
from .files import LineLog
from .records import encode
from .samples import SampleLog, read_measurements

if TYPE_CHECKING:
    from .folder import RunFolder

LIVE_SAMPLES = 2000
_BETWEEN_AGENTS = (RollCall, Share, Claim, Clearance, Receipt)
_ENDED = ("finished", "failed")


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

    def add(self, sample: Measurement) -> None:
        """Take in a sample that is new, though perhaps not the newest."""
        self.samples.append(sample)
        self.step, self.count = max(self.step, sample.step), self.count + 1
        name = robot_name(sample.robot)
        newest = self.latest.get((Measurement, name))
        if not isinstance(newest, Measurement) or sample.step > newest.step:
            self.latest[Measurement, name], self.positions[name] = sample, (sample.x, sample.y)


class Recorder(Agent):
    """Writes each sample before it acknowledges it, and logs whatever else it is shown.

    Started on a folder that holds samples, it carries on from them. It ends by itself once every
    agent has ended or fallen silent. A failed write raises ``RunError`` from ``receive``.
    """

    says = (*Agent.says, Receipt)

    def __init__(self, mission: Mission, host: Host, folder: RunFolder) -> None:
        super().__init__(mission, host, RECORDER)
        self.folder = folder
        self._lock = folder.lock()
        self._samples = SampleLog(folder.samples_file, folder.frame)
        self._messages = LineLog(folder.messages_file)
        self._started = host.now()
        self._drops_logged = 0
        self.live = Live()
        for sample in read_measurements(folder.samples_file):
            self.live.add(sample)

        strategy = mission.strategy
        team = [kind for kind in (strategy.robot, strategy.node, strategy.server) if kind]
        shown = [kind for agent in team for kind in agent.says if kind not in _BETWEEN_AGENTS]
        self.hears = tuple(dict.fromkeys(shown))  # type: ignore[misc]
        self.handlers = dict.fromkeys(self.hears, self._on_shown)
        self.handlers.update({Measurement: self._on_sample, AgentStatus: self._on_status})

    async def run(self) -> None:
        self.state = "waiting"
        while not await self.until(self._all_ended, self.timing.heartbeat):
            quiet = min(map(self._silence, self.mission.agent_names))
            if quiet > 2 * self.timing.timeout and self._team_has_ended():
                break
            if quiet > self.patience:
                raise GivingUp(f"gave up: it has heard no agent for {quiet:.0f} s")
        self._log_drops()

    def heartbeat(self) -> None:
        self.radio.inbox.clear()  # It waits for nothing, so tagged messages would pile up.
        self.live.silent = {
            name
            for name in self.mission.agent_names
            if self._silence(name) > self.timing.timeout
            and (self._drops_out(name) or not self._has_ended(name))
        }
        if self.radio.dropped.total() > 1.1 * self._drops_logged:
            self._log_drops()

    def close(self) -> None:
        if not self.done:
            with suppress(RunError):  # The disk may be why it is being closed.
                self._log_drops()
        super().close()
        self._lock.release()

    def _log_drops(self) -> None:
        if self.radio.dropped.total() > self._drops_logged:
            self._drops_logged = self.radio.dropped.total()
            self._messages.append(encode(self.status(), sender=RECORDER, step=0), durable=False)

    def _silence(self, name: str) -> float:
        return self.host.now() - max(self.radio.peers[name].heard_at, self._started)

    def _has_ended(self, name: str) -> bool:
        """Whether it has said so, or is a robot that has sent its last sample and left."""
        if name in self.live.statuses and self.live.statuses[name].state in _ENDED:
            return True
        if name not in self.mission.robot_names or self._silence(name) <= self.timing.timeout:
            return False
        number = number_of(name)
        last = min(self.mission.steps or math.inf, self.mission.silent_after.get(number, math.inf))
        return last < math.inf and self._samples.has(number, int(last))

    def _drops_out(self, name: str) -> bool:
        """Whether it is a robot that the scenario's faults silence before the last step."""
        faults = self.mission.silent_after.items()
        return any(name == robot_name(n) and not self.mission.is_last(step) for n, step in faults)

    def _all_ended(self) -> bool:
        return all(map(self._has_ended, self.mission.agent_names))

    def _team_has_ended(self) -> bool:
        """Whether silence means the end of the mission, rather than a network that is down."""
        robots = self.mission.robot_names
        failed = {name for name, status in self.live.statuses.items() if status.state == "failed"}
        ended = set(filter(self._has_ended, robots))
        dropped_out = set(filter(self._drops_out, robots))
        return len(ended) == len(robots) or bool(ended - failed - dropped_out)

    def _on_sample(self, envelope: Envelope, sample: Measurement) -> None:
        if envelope.sender != robot_name(sample.robot):
            self.radio.dropped["unknown sender"] += 1
        elif not 1 <= sample.step <= (self.mission.steps or math.inf):
            self.radio.dropped["wrong size or not finite"] += 1
        else:
            if self._samples.add(sample):
                self.live.add(sample)
            else:
                self.radio.dropped["repeated"] += 1
            self.radio.send([envelope.sender], Receipt(sample.step), counted=False)

    def _on_status(self, envelope: Envelope, status: AgentStatus) -> None:
        """Statuses come every second. The log gets one a step, each new trouble, and the last."""

        def gist(said: AgentStatus) -> tuple[object, ...]:
            return said.step, said.problem, said.lost, said.state in _ENDED and said.bytes + 1

        before = self.live.statuses.get(envelope.sender)
        self.live.statuses[envelope.sender] = status
        self.live.latest[AgentStatus, envelope.sender] = status
        if before is None or gist(before) != gist(status):
            self._on_shown(envelope, status)

    def _on_shown(self, envelope: Envelope, message: Message) -> None:
        self.live.latest[type(message), envelope.sender] = message
        line = encode(message, sender=envelope.sender, step=envelope.step)
        self._messages.append(line, durable=False)
