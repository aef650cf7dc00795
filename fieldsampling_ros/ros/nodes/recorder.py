"""The recorder's ROS node: it writes the run folder, shows the mission, and passes on orders."""

import math
import time
import traceback
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from rclpy.duration import Duration
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from fieldsampling_ros.agents.mission import RECORDER
from fieldsampling_ros.agents.orders import ACTIONS
from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.errors import RunError
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.msg import TeamCommand
from fieldsampling_ros.results.estimate import LiveMap
from fieldsampling_ros.results.recorder.recorder import Recorder
from fieldsampling_ros.results.recorder.status import status_of
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.store.orders import OrderRequest, new_request, parse_requests
from fieldsampling_ros.results.store.tail import Tail
from fieldsampling_ros.ros.display.display import Display
from fieldsampling_ros.ros.nodes.agent_node import AgentNode
from fieldsampling_ros.ros.nodes.diagnostics import Diagnostics
from fieldsampling_ros.ros.nodes.mission_node import LATCHED
from fieldsampling_ros.ros.nodes.predict import offer_predictions
from fieldsampling_ros.ros.transport.names import SEPARATION, TEAM_COMMAND

_REPLIES = {"resume": "carry on", "home": "go home", "release": "let go of its drives"}
_TEAM_COMMANDS = {"pause": TeamCommand.PAUSE, "stop": TeamCommand.STOP}
_TEAM_COMMANDS |= dict.fromkeys(("start", "resume", "home"), TeamCommand.RESUME)
_STATUS_PERIOD = 0.5
_ORDER_PERIOD = 0.1
"""Seconds between checks for an order from the console or the command line."""


class RecorderHost(AgentNode):
    agent: Recorder

    def __init__(self) -> None:
        super().__init__(RECORDER)
        simulated = self.sim != "none"
        self._folder = RunFolder.for_recorder(self.out, self.scenario, self.run_id, simulated)
        self.start(Recorder(self.mission, self, self._folder))
        self._display: Display | None = Display(self, self.scenario)
        self._diagnostics = Diagnostics(self)
        # An old `resume` must not reach a robot that restarts after being paused on its own.
        brief = copy(LATCHED)
        brief.lifespan = Duration(seconds=self.mission.timing.heartbeat)
        self._commands = self.create_publisher(TeamCommand, TEAM_COMMAND, brief)
        self._requests = Tail(self._folder.orders_file, from_end=True)
        self._status_at, self._separation = -math.inf, math.inf
        self.create_subscription(Float64, SEPARATION, self._on_separation, LATCHED)
        for action in ACTIONS:
            self.create_service(Trigger, action, partial(self._serve, action))
        self._map = LiveMap(self.scenario)
        offer_predictions(self, self._predict)
        if self.mission.paused:  # Robots on other hosts may have been started without it.
            self.agent.give(new_request("pause"))

    def on_team_command(self, order: int) -> None:
        """The recorder itself is never paused: it has to notice a robot that dies meanwhile."""
        if order == TeamCommand.STOP:
            self.agent.team.on_team_stop()

    def tick(self) -> float:
        for request in parse_requests(self._requests.lines(), len(self.mission.starts)):
            self._give(request)
        wait = super().tick()
        if time.monotonic() >= self._status_at + _STATUS_PERIOD:
            self._status_at = time.monotonic()
            self.agent.dispatcher.desk.resend()
            status_of(self.agent).write(self._folder.status_file)
        if self._diagnostics.due():
            self._show()
        return min(wait, _ORDER_PERIOD)

    def close(self) -> None:
        super().close()
        with suppress(RunError):  # A full disk may be the reason for closing.
            status_of(self.agent).write(self._folder.status_file)
        self._show()

    def _give(self, request: OrderRequest) -> None:
        self.agent.give(request)
        self.get_logger().info(f"order: {request.order} {request.robots or 'all'}")
        self._status_at = -math.inf
        if not request.robots and (order := _TEAM_COMMANDS.get(request.order)) is not None:
            self._commands.publish(TeamCommand(run=self.run_id, order=order))

    def _serve(self, action: str, _: Any, response: Any) -> Any:
        response.success, response.message = True, "the team is stopping already"
        if not self.agent.team.stopping:
            self._give(new_request(action))
            response.message = f"the team is told to {_REPLIES.get(action, action)}"
        return response

    def _on_separation(self, message: Any) -> None:
        self._separation = min(self._separation, message.data)
        self.agent.monitor.on_true_separation(self._separation)

    def _show(self) -> None:
        live = self.agent.live
        self._folder.observe(min_separation=self._separation)
        self._diagnostics.publish(
            self._diagnostics.agent_entry(name, live.statuses.get(name), name in live.silent)
            for name in self.mission.agent_names
        )
        if self._display is not None:
            try:
                self._display.show(self.agent)
            except Exception:  # A fault in the display must not stop the recording.
                self._display = None
                self.get_logger().error(f"the display has failed:\n{traceback.format_exc()}")

    def _predict(self, points: Floats) -> tuple[Prediction, Floats] | None:
        """The live map, and its gradient by central differences. None while there is no map."""
        if (field := self._map.field(*self.agent.live.map_data())) is None:
            return None
        spacing = 1e-4 * self.scenario.workspace.max_step
        shifts = spacing * np.eye(points.shape[1])[XY]
        around = np.vstack([points + shift for shift in (*shifts, *-shifts)])
        ahead, behind = field.predict(around).mean.reshape(2, 2, -1)
        return field.predict(points), (ahead - behind).T / (2 * spacing)
