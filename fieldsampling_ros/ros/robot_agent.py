"""The node of one robot. It sees a pose, a sensor and a drive topic, and the team's radio."""

from __future__ import annotations

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.msg import TeamCommand
from fieldsampling_ros.ros.diagnostics import ERROR, OK, Diagnostics
from fieldsampling_ros.ros.drivers.body import RosBody
from fieldsampling_ros.ros.drivers.poses import PoseSource
from fieldsampling_ros.ros.host import AgentNode
from fieldsampling_ros.ros.node import run_node
from fieldsampling_ros.ros.simulated import robot_hardware, steering_tolerance
from fieldsampling_ros.sim.kinematics import Pose
from fieldsampling_ros.strategies.mission import number_of


class RobotAgent(AgentNode):
    def __init__(self) -> None:
        super().__init__("robot_agent", nested=True)
        self.choose_name(self.mission.robot_names, "robot")
        number = number_of(self.name)
        self._hardware = hardware = robot_hardware(self.scenario, number, self.sim)
        self._start = Pose(*self.scenario.starts[number - 1].tolist())
        self._source = PoseSource(self, hardware.pose, self._start, self.scenario.frame)
        self._body = RosBody(
            self,
            hardware,
            self._source,
            speed=self.mission.speed,
            tolerance=steering_tolerance(self.scenario, self.sim),
            field_time=self._field_time,
        )
        self.start(self.mission.make_agent(self.name, self, self._body))
        self._start_checked = bool(self.agent.recalled)
        self._seen = self._body_state()
        self._own_pause = False
        self._problems: dict[str, str | None] = {}
        # Simulators start with the robots, and take a while to.
        grace = 3.0 if self.sim == "none" else self.mission.timing.startup
        self._diagnostics = Diagnostics(self, grace)
        self.offer_orders(self._obey)

    @property
    def paused(self) -> bool:
        return super().paused or self._own_pause

    def tick(self) -> float:
        body = self._body
        if not self._start_checked and self._source.pose is not None:
            self._check_start(self._source.pose)
        body.hold(self.paused or self.finished)
        body.tick()
        if self._body_state() != self._seen:
            self.wake()
        wait = super().tick()
        self._seen = self._body_state()
        wait = min(wait, body.tick())
        if self._diagnostics.due():
            self._report()
        return wait if self._body_state() == self._seen else 0.0

    def close(self) -> None:
        self._body.close()
        super().close()

    def _body_state(self) -> tuple[bool, ...]:
        """All that the agent may be waiting for."""
        return self._body.position() is None, self._body.moving(), self._body.reading() is None

    def _field_time(self, step: int) -> float:
        if self.sim == "none":
            return self.get_clock().now().nanoseconds * 1e-9
        return step * self.scenario.step_period

    def _obey(self, order: int) -> str:
        if order == TeamCommand.STOP:
            self.finished = True
            return f"{self.name} stops, and leaves the mission"
        # While it is holding, it tells the others not to wait for it.
        self._own_pause = self.agent.radio.holding = order == TeamCommand.PAUSE
        if self._own_pause:
            return f"{self.name} stands still, and the team goes on"
        return f"{self.name} {'waits for the paused team' if self.team_paused else 'carries on'}"

    def _check_start(self, pose: Pose) -> None:
        self._start_checked = True
        workspace, settings = self.scenario.workspace, self._hardware.pose
        gap = pose.distance(self._start)
        if gap <= max(workspace.clearance, 2 * workspace.tolerance):
            return
        text = f"{self.name} is at ({pose.x:.2f}, {pose.y:.2f}), {gap:.2f} m from its start"
        if settings.origin == "shared" and pose.distance(Pose(0.0, 0.0)) <= workspace.tolerance:
            raise InputError(
                f"{text}. Odometry begins at zero wherever a robot stands: "
                "say where that is with hardware.pose.origin"
            )
        self.get_logger().warning(f"{text}: check robots.start and hardware.pose.origin")

    def _report(self) -> None:
        before, self._problems = self._problems, self._body.problems()
        for part, problem in self._problems.items():
            if problem and problem != before.get(part):
                self.get_logger().warning(f"{part}: {problem}")
            elif before.get(part) and not problem:
                self.get_logger().info(f"{part}: working")
        self._diagnostics.publish(
            self._diagnostics.entry(self.name, part, ERROR if problem else OK, problem or "working")
            for part, problem in self._problems.items()
        )


def main() -> None:
    run_node(RobotAgent)


if __name__ == "__main__":
    main()
