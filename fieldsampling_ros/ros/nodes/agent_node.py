"""The node that gives an agent its clock, network and disk, and passes on the team's orders."""

import math
import time
from dataclasses import replace
from functools import cached_property
from typing import Any

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.mission import RECORDER
from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.msg import TeamCommand
from fieldsampling_ros.network.messages import Packet
from fieldsampling_ros.results.store.folder import open_journal
from fieldsampling_ros.results.store.journal import FileJournal
from fieldsampling_ros.ros.nodes.clock import MissionClock
from fieldsampling_ros.ros.nodes.mission_node import LATCHED, MissionNode
from fieldsampling_ros.ros.transport.bus import Bus
from fieldsampling_ros.ros.transport.names import TEAM_COMMAND

# RESUME only lifts the team's pause. It must not take back a robot that a person is driving.
_TEAM_ORDERS = {TeamCommand.PAUSE: "pause", TeamCommand.RESUME: "start", TeamCommand.STOP: "stop"}


class AgentNode(MissionNode):
    """Implements `Host`. A subclass makes its agent and hands it to `start`."""

    agent: Agent

    def __init__(self, executable: str, nested: bool = False) -> None:
        super().__init__(executable, nested)
        paused = self.parameter("paused", "false", "whether to wait for the order to start")
        awaits = self.parameter("await_recorder", "false", "whether to wait for it at the start")
        self.mission = replace(
            self.mission, paused=paused.lower() == "true", await_recorder=awaits.lower() == "true"
        )
        self.name = executable
        self._mission_clock = MissionClock(self.seconds)
        self._wake_at = -math.inf
        self._reminder_at = -math.inf
        self.create_subscription(TeamCommand, self.in_team(TEAM_COMMAND), self._on_order, LATCHED)

    def choose_name(self, names: tuple[str, ...], kind: str) -> None:
        """Take the name in the parameter `agent`, which must be one of `names`."""
        own = self.get_namespace().rpartition("/")[2]
        self.name = self.parameter("agent", own, f"which {kind} this is; by default the namespace")
        if not names:
            raise InputError(f"the strategy {self.scenario.strategy} has no {kind}")
        if self.name not in names:
            raise InputError(
                f"the parameter agent is {self.name!r}, which is no {kind} of the scenario: "
                f"use one from {names[0]} to {names[-1]}"
            )

    def start(self, agent: Agent) -> None:
        self.agent = agent
        self._bus.open(agent.hears, agent.says)

    @cached_property
    def journal(self) -> FileJournal:
        return open_journal(self.out, self.name)

    def now(self) -> float:
        return self._mission_clock.now()

    def transmit(self, packet: Packet) -> None:
        self._bus.transmit(packet)

    @property
    def stalled(self) -> bool:
        """True while /clock stands still. The agent waits, as no time-out could stop a robot."""
        return self.use_sim_time and self._mission_clock.stalled()

    def obey(self, action: str, team: bool) -> None:
        """Pass on an order that did not come by radio."""
        self.agent.orders.obey(action, team)
        self.wake()

    def wake(self) -> None:
        """Poll the agent at the next `tick`, whatever it is waiting for."""
        self._wake_at = -math.inf

    def tick(self) -> float:
        agent, bus = self.agent, self._bus
        self._mission_clock.pause(self.stalled)
        while bus.inbox:
            agent.receive(bus.inbox.popleft())
            self.wake()
        if bus.unreadable:
            agent.radio.dropped["unreadable"] = bus.unreadable
        if self.finished:
            return 0.0
        if self.stalled and not agent.orders.stopped:
            return self._report_stalled()
        if self.now() >= self._wake_at:
            self._wake_at = agent.poll()
        if agent.done and agent.state == "failed":
            raise RunError(f"{self.name} {agent.problem}")
        self.finished = agent.done
        # /clock advances only when a message comes, and a message ends the wait.
        return max(self._wake_at - self.now(), 0.002)

    def close(self) -> None:
        self.agent.close()

    def on_team_command(self, order: int) -> None:
        if order in _TEAM_ORDERS:
            self.obey(_TEAM_ORDERS[order], team=True)

    @cached_property
    def _bus(self) -> Bus:
        return Bus(self, self.name)

    def _on_order(self, command: Any) -> None:
        if command.run in ("", self.run_id):
            self.on_team_command(command.order)

    def _report_stalled(self) -> float:
        """Keep sending the status, so that the recorder does not take the agent for dead."""
        if time.monotonic() >= self._reminder_at:
            self._reminder_at = time.monotonic() + self.mission.timing.heartbeat
            if self.name != RECORDER:
                self.agent.show(replace(self.agent.status(), state="paused"))
            if advice := self.clock_advice:
                self.get_logger().warning(advice, skip_first=True, throttle_duration_sec=30)
        return self._reminder_at - time.monotonic()
