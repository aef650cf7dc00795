"""The operator's node: it writes the run folder, shows the mission, and passes on orders."""

from __future__ import annotations

import math
import time
import traceback
from typing import Any

import numpy as np
from std_msgs.msg import Float64

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.posterior import Prediction
from fieldsampling_ros.msg import TeamCommand
from fieldsampling_ros.results.folder import RunFolder
from fieldsampling_ros.results.live import live_map
from fieldsampling_ros.results.recorder import Recorder
from fieldsampling_ros.ros.diagnostics import Diagnostics
from fieldsampling_ros.ros.display import Display
from fieldsampling_ros.ros.host import AgentNode
from fieldsampling_ros.ros.names import SEPARATION, TEAM_COMMAND
from fieldsampling_ros.ros.node import LATCHED, run_node
from fieldsampling_ros.ros.predict import offer_predictions
from fieldsampling_ros.strategies.mission import RECORDER

_ANSWERS = {
    TeamCommand.PAUSE: "the team is told to pause",
    TeamCommand.RESUME: "the team is told to carry on",
    TeamCommand.STOP: "the team is told to stop",
}


class RecorderHost(AgentNode):
    agent: Recorder

    def __init__(self) -> None:
        super().__init__(RECORDER)
        simulated = self.sim != "none"
        self._folder = RunFolder.for_recorder(self.out, self.scenario, self.run_id, simulated)
        self.start(Recorder(self.mission, self, self._folder))
        self._display: Display | None = Display(self, self.scenario)
        self._diagnostics = Diagnostics(self)
        self._orders = self.create_publisher(TeamCommand, TEAM_COMMAND, LATCHED)
        self._leave_at = self._separation = math.inf
        self.create_subscription(Float64, SEPARATION, self._on_separation, LATCHED)
        self.offer_orders(self._order_team)
        offer_predictions(self, self._predict)

    def obey_team(self, order: int) -> None:
        if order == TeamCommand.STOP:
            self._leave_at = min(self._leave_at, time.monotonic() + self.mission.timing.round)
        else:
            super().obey_team(order)

    def tick(self) -> float:
        wait = super().tick()
        if self._diagnostics.due():
            self._show()
        # An order lasts only as long as its publisher, so stay until every agent has left.
        if self._leave_at < math.inf:
            all_came = len(self.agent.live.statuses) == len(self.mission.agent_names)
            alone = all_came and self._orders.get_subscription_count() <= 1
            self.finished = self.finished or alone or time.monotonic() > self._leave_at
        return wait

    def close(self) -> None:
        self._show()
        super().close()

    def _order_team(self, order: int) -> str:
        if self._leave_at < math.inf:
            return "the team is stopping already"
        self._orders.publish(TeamCommand(run=self.run_id, order=order))
        self.obey_team(order)
        return _ANSWERS[order]

    def _on_separation(self, message: Any) -> None:
        self._separation = min(self._separation, message.data)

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
            except Exception:  # No picture is worth the samples that would go unrecorded.
                self._display = None
                self.get_logger().error(f"the display has failed:\n{traceback.format_exc()}")

    def _predict(self, points: Floats) -> tuple[Prediction, Floats] | None:
        """The live map, which offers no slope of its own: that is by central differences."""
        reach = 1e-4 * self.scenario.workspace.max_step
        shifts = reach * np.eye(points.shape[1])[:2]
        around = np.vstack([points + shift for shift in (*shifts, *-shifts)])
        here, near = (live_map(self.scenario, self.agent.live, at) for at in (points, around))
        if here is None or near is None:
            return None
        ahead, behind = near.mean.reshape(2, 2, -1)
        return here, (ahead - behind).T / (2 * reach)


def main() -> None:
    run_node(RecorderHost)


if __name__ == "__main__":
    main()
