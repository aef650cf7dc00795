"""The lockstep driver: all agents in one process on a simulated clock, the same every time."""

import heapq
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from ..errors import RunError
from ..network.messages import Envelope, Message, Packet
from ..strategies.agent import Agent
from ..strategies.messages import Measurement, Receipt
from ..strategies.mission import RECORDER, Mission, number_of
from ..strategies.ports import Host, Journal
from .bodies import Fleet, IdealBody, Read
from .faults import Crash, Faults

#: Seconds that a packet takes, and that a move takes however long it is. Exact in binary.
TICK = 1 / 256
MOVE = 1 / 16


class MemoryJournal:
    """A journal that outlives a simulated crash."""

    def __init__(self) -> None:
        self._kept: dict[str, Message] = {}

    def put(self, key: str, message: Message) -> None:
        self._kept[key] = message

    def drop(self, key: str) -> None:
        self._kept.pop(key, None)

    def items(self) -> dict[str, Message]:
        return dict(self._kept)


class Notebook(Agent):
    """The least that a recorder does, for studies that need no run folder."""

    def __init__(self, mission: Mission, host: Host) -> None:
        super().__init__(mission, host, RECORDER)
        self.handlers[Measurement] = self._on_measurement

    @property
    def samples(self) -> list[Measurement]:
        """All that it has been sent, by step and robot."""
        return _samples_in(self.host.journal)

    async def run(self) -> None:
        await self.until(lambda: False, math.inf)

    def heartbeat(self) -> None:
        pass

    def _on_measurement(self, envelope: Envelope, sample: Measurement) -> None:
        self.host.journal.put(f"{sample.robot} {sample.step}", sample)
        self.radio.send([envelope.sender], Receipt(sample.step))


def _samples_in(journal: Journal) -> list[Measurement]:
    kept = [item for item in journal.items().values() if isinstance(item, Measurement)]
    return sorted(kept, key=lambda sample: (sample.step, sample.robot))


@dataclass
class _Host:
    journal: Journal
    now: Callable[[], float]
    transmit: Callable[[Packet], None]


@dataclass
class _Tick:
    events: list[Callable[[], None]] = field(default_factory=list)
    packets: list[tuple[str, Packet]] = field(default_factory=list)
    wake: list[str] = field(default_factory=list)


class Lockstep:
    """Runs `mission`. Robots sense through `read`, and `recorder` makes the agent that listens.

    `overhear`, if set, is shown each packet as it is sent.
    """

    def __init__(
        self,
        mission: Mission,
        read: Read,
        recorder: Callable[[Mission, Host], Agent] = Notebook,
        faults: Faults | None = None,
        overhear: Callable[[Packet], None] | None = None,
    ) -> None:
        self.mission = mission
        self.fleet = Fleet(mission.starts)
        self.journals = {name: MemoryJournal() for name in (*mission.agent_names, RECORDER)}
        #: The agents that are running or have finished, by name. A crashed one is missing.
        self.agents: dict[str, Agent] = {}
        self._make_recorder, self._faults, self._overhear = recorder, faults, overhear
        self._random = random.Random(faults.seed if faults else 0)
        self._tick = 0
        self._calendar: dict[int, _Tick] = {}
        self._due: list[int] = []
        self._wake_at: dict[str, int] = {}
        self._working: set[str] = set()
        self._restarts = 0
        self._bodies = {
            name: IdealBody(
                self.fleet,
                number_of(name),
                read,
                mission.step_period,
                self.now,
                partial(self._book_arrival, name),
            )
            for name in mission.robot_names
        }
        for name in self.journals:
            self._start(name)
        for crash in faults.crashes if faults else ():
            self._at(crash.at).events.append(partial(self._crash, crash))

    def now(self) -> float:
        return self._tick * TICK

    @property
    def step(self) -> int:
        """The latest step that any robot has reached."""
        robots = (self.agents.get(name) for name in self.mission.robot_names)
        return max((robot.step for robot in robots if robot), default=0)

    @property
    def min_separation(self) -> float:
        """The least distance between two robots so far, along their whole moves."""
        return self.fleet.min_separation

    @property
    def samples(self) -> list[Measurement]:
        """What the default recorder has been sent, by step and robot."""
        return _samples_in(self.journals[RECORDER])

    def run(self, until_step: int | None = None, time_limit: float = math.inf) -> None:
        """Run to the mission's end, or until a robot reaches `until_step`; it can then go on.

        Raises `RunError` if the simulated clock passes `time_limit`.
        """
        while self.advance():
            if until_step is not None and self.step >= until_step:
                return
            if self.now() > time_limit:
                raise RunError(f"still running after {time_limit:g} s: {sorted(self._working)}")

    def advance(self) -> bool:
        """Do all that happens at the next instant. Returns False once the mission is over."""
        if not self._due:
            return False
        self._tick = heapq.heappop(self._due)
        tick = self._calendar.pop(self._tick)
        for event in tick.events:
            event()
        to_poll = {name: None for name in tick.wake if self._wake_at.get(name) == self._tick}
        for name, packet in tick.packets:
            if name in self.agents:
                self.agents[name].receive(packet)
                to_poll[name] = None
        for name in to_poll:
            self._poll(name)
        in_flight = bool(self._calendar.get(self._tick + 1, _Tick()).packets)
        return bool(self._working or self._restarts or in_flight)

    def _poll(self, name: str) -> None:
        if name not in self.agents:
            return
        wake_at = self.agents[name].poll()
        if self.agents[name].done:
            self._working.discard(name)
        elif wake_at < math.inf:
            tick = max(math.ceil(wake_at / TICK), self._tick + 1)
            if not self._tick < self._wake_at.get(name, 0) <= tick:
                self._wake(name, tick)

    def _wake(self, name: str, tick: int) -> None:
        self._wake_at[name] = tick
        self._at(tick * TICK).wake.append(name)

    def _at(self, time: float) -> _Tick:
        tick = max(math.ceil(time / TICK), self._tick + 1)
        if tick not in self._calendar:
            self._calendar[tick] = _Tick()
            heapq.heappush(self._due, tick)
        return self._calendar[tick]

    def _transmit(self, packet: Packet) -> None:
        if self._overhear is not None:
            self._overhear(packet)
        envelope, now = packet.envelope, self.now()
        if self._faults is None:
            self._at(now).packets += [(name, packet) for name in envelope.recipients]
            return
        for name in envelope.recipients:
            for delay in self._faults.delays(self._random, envelope.sender, name, now):
                self._at(now + delay).packets.append((name, packet))

    def _book_arrival(self, name: str) -> float:
        dawdle = self._random.uniform(0, self._faults.dawdle) if self._faults else 0.0
        tick = math.ceil((self.now() + MOVE + dawdle) / TICK)

        def arrive() -> None:
            self._bodies[name].arrive()
            self._wake(name, self._tick + 1)

        self._at(tick * TICK).events.append(arrive)
        return tick * TICK

    def _start(self, name: str) -> None:
        host = _Host(self.journals[name], self.now, self._transmit)
        if name == RECORDER:
            self.agents[name] = self._make_recorder(self.mission, host)
        else:
            if name in self._bodies:
                self._bodies[name].halt()
            self.agents[name] = self.mission.make_agent(name, host, self._bodies.get(name))
            self._working.add(name)
        self._wake(name, self._tick + 1)

    def _crash(self, crash: Crash) -> None:
        agent = self.agents.get(crash.agent)
        if agent is None or agent.done:
            return
        body = self._bodies.get(crash.agent)
        goal = agent.goal if body and body.moving() and crash.coasts else None
        del self.agents[crash.agent]
        self._working.discard(crash.agent)
        agent.close()
        if body is not None and goal is not None:
            body.drive(goal)
        if crash.down_for < math.inf:
            self._restarts += 1
            self._at(self.now() + crash.down_for).events.append(partial(self._restart, crash.agent))

    def _restart(self, name: str) -> None:
        self._restarts -= 1
        self._start(name)
