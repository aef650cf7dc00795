"""The node that gives an agent its clock, network and disk, and lets an operator hold it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from std_srvs.srv import Trigger

from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.msg import TeamCommand
from fieldsampling_ros.network.messages import Packet
from fieldsampling_ros.results.folder import open_journal
from fieldsampling_ros.results.journal import FileJournal
from fieldsampling_ros.ros.bus import Bus
from fieldsampling_ros.ros.clock import MissionClock
from fieldsampling_ros.ros.names import ORDERS, TEAM_COMMAND
from fieldsampling_ros.ros.node import LATCHED, MissionNode
from fieldsampling_ros.strategies.agent import Agent
from fieldsampling_ros.strategies.mission import RECORDER


class AgentNode(MissionNode):
    """Implements `Host`. A subclass makes its agent and hands it to `start`."""

    agent: Agent

    def __init__(self, executable: str, nested: bool = False) -> None:
        super().__init__(executable, nested)
        self.mission = self.scenario.mission(self.run_id, simulated=self.sim != "none")
        self.name = executable
        self.team_paused = False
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
    def paused(self) -> bool:
        """Without a running clock no time-out could stop a robot, so that is a pause too."""
        return self.team_paused or (self.use_sim_time and self._mission_clock.stalled())

    def wake(self) -> None:
        """Have the agent polled at this `tick`."""
        self._wake_at = -math.inf

    def tick(self) -> float:
        agent, bus = self.agent, self._bus
        self._mission_clock.pause(self.paused)
        while bus.inbox:
            agent.receive(bus.inbox.popleft())
            self.wake()
        if bus.unreadable:
            agent.radio.dropped["unreadable"] = bus.unreadable
        if self.finished:
            return 0.0
        if self.paused:
            return self._remind()
        if self.now() >= self._wake_at:
            self._wake_at = agent.poll()
        if agent.done and agent.state == "failed":
            raise RunError(f"{self.name} {agent.problem}")
        self.finished = agent.done
        # A simulated clock moves only when a message comes, and that ends the wait.
        return max(self._wake_at - self.now(), 0.002)

    def close(self) -> None:
        self.agent.close()

    def offer_orders(self, obey: Callable[[int], str]) -> None:
        """Serve pause, resume and stop in this node's namespace. `obey` says what it has done."""

        def serve(order: int, _: Any, response: Any) -> Any:
            response.success, response.message = True, obey(order)
            self.get_logger().info(response.message)
            return response

        for name in ORDERS:
            self.create_service(Trigger, name, partial(serve, getattr(TeamCommand, name.upper())))

    def obey_team(self, order: int) -> None:
        if order == TeamCommand.STOP:
            self.finished = True
        elif order in (TeamCommand.PAUSE, TeamCommand.RESUME):
            self.team_paused = order == TeamCommand.PAUSE

    @cached_property
    def _bus(self) -> Bus:
        return Bus(self, self.name)

    def _on_order(self, command: Any) -> None:
        if command.run in ("", self.run_id):
            self.obey_team(command.order)

    def _remind(self) -> float:
        """A paused agent still reports, so that a recorder can tell it from a dead one."""
        if time.monotonic() >= self._reminder_at:
            self._reminder_at = time.monotonic() + self.mission.timing.heartbeat
            if self.name != RECORDER:
                self.agent.show(replace(self.agent.status(), state="paused"))
            if self.sim == "none" and self.use_sim_time and self._mission_clock.stalled():
                advice = "waits for /clock: start the simulator, or turn off use_sim_time"
                self.get_logger().warning(advice, skip_first=True, throttle_duration_sec=30)
        return self._reminder_at - time.monotonic()
