"""What all agents share: a coroutine, a radio, and the two calls by which a driver runs them."""

import logging
import math
import time
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats
from ..network.messages import Envelope, Message, Packet, Presence, Probe
from ..network.radio import Radio
from ..network.waiting import until
from .messages import AgentStatus
from .mission import RECORDER, Mission
from .ports import Host

_log = logging.getLogger(__name__)


class GivingUp(Exception):
    """The agent cannot go on. Its text says why."""


class Agent:
    """A member of the team. The driver calls `receive` for each packet, and then `poll`.

    A subclass writes `run`, and puts in `handlers` what must be answered at any moment.
    """

    #: The message classes it receives and sends. The ROS driver opens a topic for each.
    hears: ClassVar[tuple[type[Message], ...]] = (Probe, Presence)
    says: ClassVar[tuple[type[Message], ...]] = (Probe, Presence, AgentStatus)

    def __init__(self, mission: Mission, host: Host, name: str) -> None:
        self.mission, self.host, self.name = mission, host, name
        self.timing = mission.timing
        self.radio = Radio(
            name,
            (*mission.agent_names, RECORDER),
            run=mission.run,
            scenario=mission.digest,
            now=host.now,
            transmit=host.transmit,
            timing=mission.timing,
            reach=mission.radio_range,
            last_step=mission.steps,
        )
        #: What the journal held at the start; empty unless this is a restart.
        self.recalled = host.journal.items()
        self.handlers: dict[type[Message], Callable[[Envelope, Any], None]] = {}
        #: starting, sampling, planning, moving, holding, waiting, finished or failed.
        self.state = "starting"
        #: What is wrong, in words, or empty.
        self.problem = ""
        #: Where it is heading, (2,), or empty.
        self.goal: Floats = np.zeros(0)
        #: Those it works with in this step, for display.
        self.neighbours: tuple[str, ...] = ()
        #: Processor time spent in `poll`.
        self.planning_seconds = 0.0
        #: True once there is nothing left to do, and the process may end.
        self.done = False
        self._life: Coroutine[float, None, None] | None = None
        self._heartbeat_at = -math.inf

    @property
    def step(self) -> int:
        return self.radio.step

    def receive(self, packet: Packet) -> None:
        if not self.done and self.radio.accept(packet):
            handler = self.handlers.get(type(packet.message))
            if handler is not None:
                handler(*packet)

    def poll(self) -> float:
        """Do all that can be done now. Returns the time at which to poll again at the latest."""
        if self.done:
            return math.inf
        started = time.thread_time()
        self._life = self._life or self._live()
        self.radio.tick()
        try:
            deadline = self._life.send(None)
        except StopIteration:
            self.done = True
            return math.inf
        if self.host.now() >= self._heartbeat_at:
            self._heartbeat_at = self.host.now() + self.timing.heartbeat
            self.heartbeat()
        self.planning_seconds += time.thread_time() - started
        return min(deadline, self.radio.tick(), self._heartbeat_at)

    def close(self) -> None:
        """End the agent at once, without a word."""
        self.done = True
        if self._life is not None:
            self._life.close()

    async def run(self) -> None:
        """The agent's work, from its first step to its last. May raise `GivingUp`."""
        raise NotImplementedError

    def heartbeat(self) -> None:
        """Chores for about once a second."""
        self.show(self.status())
        self.radio.ping(self._lost())

    async def until(self, condition: Callable[[], object], within: float) -> bool:
        """Wait at most `within` seconds for `condition` to hold, and say whether it does."""
        return await until(self.host.now, condition, within)

    def show(self, message: Message) -> None:
        """Tell the recorder, which may or may not be listening."""
        self.radio.send([RECORDER], message, counted=False)

    def complain(self, problem: str) -> None:
        """Put `problem` in the status and the log. An empty text clears it."""
        if problem and problem != self.problem:
            _log.warning("%s, step %d: %s", self.name, self.step, problem)
        self.problem = problem

    def advance(self, step: int) -> None:
        """Go on to `step`. From now on, a peer that has never been heard is not just starting."""
        self.radio.advance(step)
        self.radio.starting_until = -math.inf

    async def join(self, names: Iterable[str], earliest: int) -> int:
        """After a restart, ask `names` how far the team has got. Returns the step to take up."""
        self.radio.advance(min(earliest, self.mission.steps or earliest))
        peers = {name: self.radio.peers[name] for name in names}
        deadline = self.host.now() + self.timing.timeout
        while self.host.now() < deadline:
            unheard = [name for name, peer in peers.items() if not peer.ever_heard]
            if not unheard or self.radio.team_step > self.step + 1:
                break
            self.radio.ping(unheard)
            await self.until(lambda: all(p.ever_heard for p in peers.values()), self.timing.retry)
        if self.radio.team_step > self.step + 1 or all(p.ever_heard for p in peers.values()):
            self.radio.starting_until = -math.inf
        return self.radio.team_step

    def status(self) -> AgentStatus:
        radio = self.radio
        return AgentStatus(
            state=self.state,
            step=self.step,
            position=radio.position,
            goal=self.goal,
            neighbours=self.neighbours,
            lost=self._lost(),
            problem=self.problem,
            rounds=radio.rounds,
            bytes=radio.bytes,
            planning_seconds=self.planning_seconds,
            drop_reasons=tuple(radio.dropped),
            drop_counts=np.array(list(radio.dropped.values()), dtype=np.int64),
        )

    def _lost(self) -> tuple[str, ...]:
        return tuple(name for name, peer in self.radio.peers.items() if peer.lost)

    async def _live(self) -> None:
        try:
            await self.run()
            self.state = "finished"
        except GivingUp as reason:
            self.complain(str(reason))
            self.state = "failed"
        if not self.done and self.name != RECORDER:
            await self._stay_for_the_others()

    async def _stay_for_the_others(self) -> None:
        """Slower peers may still need this agent as a witness, or to repeat a message."""
        radio = self.radio
        radio.finished = True
        self.show(self.status())
        heard = [name for name, peer in radio.peers.items() if peer.ever_heard]
        radio.send(heard, Presence(self.step, "", finished=True), counted=False)

        def working() -> dict[str, int]:
            recently = self.host.now() - self.timing.timeout
            return {
                name: peer.step
                for name, peer in radio.peers.items()
                if name != RECORDER and not peer.finished and max(peer.heard_at, since) > recently
                if peer.ever_heard and peer.in_range and not peer.lost
            }

        since = progress_at = self.host.now()
        progress = working()
        while progress and self.host.now() < progress_at + self.patience:
            await self.until(lambda: not working(), self.timing.heartbeat)
            radio.ping(working())
            if working() != progress:
                progress, progress_at = working(), self.host.now()
        self.show(self.status())

    @property
    def patience(self) -> float:
        """The seconds without progress after which it gives up: never less than a slow step."""
        return self.timing.patience + self.mission.step_time
