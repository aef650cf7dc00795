"""A robot that gets its steps from the fusion nodes."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fieldsampling_ros.agents.agent import AgentFailure
from fieldsampling_ros.agents.messages import Itinerary, Logbook, Measurement, StepCommand
from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.agents.ports import Body, Host
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network.messages import Envelope
from fieldsampling_ros.robot.robot import Robot

_JOURNAL_KEY = "itinerary"
#: Heartbeats between two reports of an itinerary that has not changed.
_REPORT_EVERY = 3


class CommandedRobot(Robot):
    """Waits for a `StepCommand`. If the nodes go on without one, it samples again where it is.

    At its own pace it keeps an `Itinerary` instead. The nodes revise the part that it has not set
    off on, and it tells them what it will really do.
    """

    hears = (*Robot.hears, StepCommand, Itinerary)
    says = (*Robot.says, Itinerary, Logbook)

    def __init__(self, mission: Mission, host: Host, name: str, body: Body) -> None:
        super().__init__(mission, host, name, body)
        kept = self.restored.get(_JOURNAL_KEY)
        unplanned = Itinerary(self.number, 2, 0, np.zeros(0), False)
        self._itinerary = kept if isinstance(kept, Itinerary) else unplanned
        #: The last step whose place it has set off for, and when.
        self._departed_for, self._departed_at = 1, -math.inf
        self._heartbeats = 0
        self.handlers[Itinerary] = self._on_itinerary

    async def help_plan(self, nodes: list[str], over: Callable[[], bool]) -> None:
        """The robot's own part in the planning, if it has one. Must return once it is `over`."""

    async def next_goal(self, sample: Measurement) -> Floats | None:
        nodes = self.nodes_in_range()
        peers = [self.radio.peers[name] for name in nodes]
        deadline = self.host.now() + self.patience
        self.neighbours = tuple(nodes)
        with self.radio.expecting("command", nodes, StepCommand, urgent=False) as commands:

            def over() -> bool:
                gone_on = any(peer.step > self.step or peer.finished for peer in peers)
                told = bool(commands.received) or self._itinerary.final
                return told or (gone_on and not commands.pending)

            await self.help_plan(nodes, lambda: over() or not commands.pending)
            while not await self.until(over, self.timing.timeout):
                if not commands.pending:
                    self.state = "holding"
                    self.report_problem("holds still: no fusion node is planning for it")
                if self.host.now() > deadline:
                    raise AgentFailure("gave up: no fusion node plans for it")
            self.report_problem("")
            for command in commands.received.values():
                if command.robot == self.number:
                    return np.array([command.x, command.y])
        return None

    def itinerary(self) -> Floats | None:
        places = self._itinerary.between(self.step + 1)
        return places if len(places) or self._itinerary.final else None

    def is_settled(self, step: int) -> bool:
        """The nodes plan a place while the robot drives to the one before, if they are there."""
        fresh = self._itinerary.planned_at >= step - 1 or self._itinerary.final
        return fresh or self.host.now() >= self._departed_at + self.timing.timeout

    def on_departure(self, places: Floats) -> None:
        self.neighbours = tuple(self.nodes_in_range())
        self._departed_for, self._departed_at = self.step + 1, self.host.now()
        if len(places) == 0:
            self._itinerary = Itinerary(self.number, self.step + 1, self.step, np.zeros(0), True)
        else:
            rest = self._itinerary.between(self.step + 1 + len(places))
            places = np.vstack([places, rest]).ravel()
            self._itinerary = replace(self._itinerary, first_step=self.step + 1, places=places)
        self._tell_nodes()

    def heartbeat(self) -> None:
        super().heartbeat()
        self._heartbeats += 1
        awaited = self._itinerary.planned_at < self._departed_for and not self._itinerary.final
        if not self.radio.finished and (awaited or self._heartbeats % _REPORT_EVERY == 0):
            self._tell_nodes()

    def _tell_nodes(self) -> None:
        mission, nodes = self.mission, self.nodes_in_range()
        if mission.until is not None and mission.until.minutes:
            self.radio.send(nodes, Logbook(self.endurance.seconds, self.ended))
        if (mission.self_paced and self._legs.started) or self._itinerary.final:
            first = max(self._itinerary.first_step, self.step)
            places = self._itinerary.between(first).ravel()
            first = first if len(places) else self.step + 1
            self.radio.send(nodes, replace(self._itinerary, first_step=first, places=places))

    def _on_itinerary(self, envelope: Envelope, plan: Itinerary) -> None:
        own = self._itinerary
        if envelope.sender not in self.mission.node_names or plan.robot != self.number:
            self.radio.dropped["unknown sender"] += 1
            return
        if plan.planned_at > own.planned_at and not own.final:
            # It keeps what it has set off for. If its places end before the plan's begin, the
            # plan moves up, so that no step is spent in waiting.
            queued = len(self._legs.way) > 2
            first = max(own.first_step, self.step + 1 if own.last_step <= self.step else self.step)
            kept = own.between(first, max(plan.first_step - 1, self._departed_for + queued))
            places = np.vstack([kept, plan.between(first + len(kept))]).ravel()
            self._itinerary = replace(plan, first_step=first, places=places)
            self.journal.put(_JOURNAL_KEY, self._itinerary)
        self._tell_nodes()
