"""The node of one robot. It sees a pose, a sensor and a drive topic, and the team's radio."""

from __future__ import annotations

import time
from functools import cached_property, partial
from typing import Any

from std_srvs.srv import Trigger

from fieldsampling_ros.agents.mission import number_of
from fieldsampling_ros.agents.orders import ACTIONS
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.geometry.pose import Pose
from fieldsampling_ros.robot.control.handling import Handling
from fieldsampling_ros.robot.control.pilot import Pilot
from fieldsampling_ros.ros.drivers.body import RosBody
from fieldsampling_ros.ros.drivers.poses import PoseSource
from fieldsampling_ros.ros.nodes.agent_node import AgentNode
from fieldsampling_ros.ros.nodes.diagnostics import ERROR, OK, WARN, Diagnostics
from fieldsampling_ros.ros.sim import simulated

_ANSWERS = {
    "start": "sets off",
    "pause": "stays where it is, and the team goes on",
    "resume": "carries on",
    "home": "ends its survey, and goes back to its start",
    "release": "is left to you until it is told to resume",
    "stop": "stops, and leaves the mission",
}


class RobotAgent(AgentNode):
    def __init__(self) -> None:
        super().__init__("robot_agent", nested=True)
        self.choose_name(self.mission.robot_names, "robot")
        scenario, mission, number = self.scenario, self.mission, number_of(self.name)
        self._hardware = hardware = simulated.robot_hardware(scenario, number, self.sim)
        hardware.check_goals(flies=mission.vehicle.kind == "drone")
        self._start = Pose(*scenario.starts[number - 1].tolist())
        self._timed = simulated.needs_clock(scenario)
        self._source = PoseSource(
            self,
            hardware.pose,
            self._start,
            simulated.earth_frame(scenario, self.sim),
            speed=mission.speed,
            every=mission.sensing is not None,
        )
        self._body = RosBody(
            self,
            hardware,
            self._source,
            Pilot(self._handling(), mission.workspace),
            mission,
            field_time=self._field_time if mission.simulated else None,
            clocked=hardware.drive.stepped and self._timed,
        )
        self.start(mission.make_agent(self.name, self, self._body))
        self._origin_checked = bool(self.agent.restored.keys() - {"order last", "order team pause"})
        self._seen = self._body_state()
        self._moved_at = time.monotonic()
        self._warnings: dict[str, str] = {}
        # Simulators start with the robots, and take a while to.
        grace = 3.0 if self.sim == "none" else mission.timing.startup
        self._diagnostics = Diagnostics(self, grace)
        for action in ACTIONS:
            self.create_service(Trigger, action, partial(self._serve, action))

    def tick(self) -> float:
        body = self._body
        if not self._origin_checked and self._source.pose is not None:
            self._check_origin(self._source.pose)
        steer = body.stand if self.stalled else body.tick
        body.pace_simulator(self._waits_in_real_time())
        steer()
        if self._body_state() != self._seen:
            self.wake()
        wait = super().tick()
        self._seen = self._body_state()
        body.pace_simulator(self._waits_in_real_time())
        wait = min(wait, steer())
        if self._diagnostics.due():
            self._report()
        return wait if self._body_state() == self._seen else 0.0

    def close(self) -> None:
        self._body.close()
        super().close()

    def _handling(self) -> Handling:
        drive, mission = self._hardware.drive, self.mission
        return Handling.of(
            mission,
            tolerance=simulated.steering_tolerance(self.scenario, self.sim),
            holonomic=drive.holonomic or mission.vehicle.kind == "drone",
            turn_rate=drive.turn_rate,
            response=drive.response,
            patience=drive.patience,
            keeps_to_line=not drive.by_goals,
        )

    def _body_state(self) -> tuple[object, ...]:
        """All that the agent may be waiting for."""
        body, pilot = self._body, self._body.pilot
        lost = self._source.fresh() is None
        # A simulated clock may outrun the agent's heartbeat by far.
        second = int(self._source.time) if self._timed and not lost else 0
        return lost, pilot.legs_left, pilot.trouble, pilot.manual, body.reading() is None, second

    def _waits_in_real_time(self) -> bool:
        """A short wait is for a plan or a message. A long one is for a robot that has to drive."""
        agent, timing = self.agent, self.mission.timing
        if agent.orders.team_paused:
            return True
        if self._body.moving() or agent.held or agent.radio.finished:
            self._moved_at = time.monotonic()
            return False
        short = timing.round if self.mission.under_way else timing.heartbeat
        return agent.state == "starting" or time.monotonic() - self._moved_at < short

    @cached_property
    def _first_step(self) -> int:
        return self.agent.step

    def _field_time(self, step: int | None, seconds: float) -> float:
        if step is None:  # These must come after the readings from before the restart.
            step = self._first_step
            seconds += 2 * self.mission.workspace.max_step / self.mission.speed
        return simulated.field_time(self.scenario, step, seconds)

    def _serve(self, action: str, _: Any, response: Any) -> Any:
        self.obey(action, team=False)
        waits = action == "resume" and self.agent.orders.team_paused
        answer = "waits for the paused team" if waits else _ANSWERS[action]
        response.success, response.message = True, f"{self.name} {answer}"
        self.get_logger().info(response.message)
        return response

    def _check_origin(self, pose: Pose) -> None:
        self._origin_checked = True
        workspace, settings = self.scenario.workspace, self._hardware.pose
        gap = pose.distance(self._start)
        by_satellite = settings.type == "NavSatFix" or settings.origin == "fix"
        if by_satellite or gap <= workspace.clearance:
            return
        text = f"{self.name} is at ({pose.x:.2f}, {pose.y:.2f}), {gap:.2f} m from its start"
        if settings.origin == "shared" and pose.distance(Pose(0.0, 0.0)) <= workspace.tolerance:
            raise InputError(
                f"{text}. Odometry begins at zero wherever a robot stands: "
                "say where that is with hardware.pose.origin"
            )
        self.get_logger().warning(f"{text}: check robots.start and hardware.pose.origin")

    def _report(self) -> None:
        checks, before = self._body.checks(), self._warnings
        self._warnings = self._body.warnings() | {part: t for part, t in checks.items() if t}
        entries = []
        for part in checks | self._warnings | before:
            text = self._warnings.get(part)
            if text and text != before.get(part):
                self.get_logger().warning(f"{part}: {text}")
            elif part in before and not text:
                self.get_logger().info(f"{part}: working")
            level = ERROR if checks.get(part) else WARN if text else OK
            entries.append(self._diagnostics.entry(self.name, part, level, text or "working"))
        self._diagnostics.publish(entries)
        mission = self.mission
        if self.agent.radio.finished and mission.vehicle.holds_station and not mission.simulated:
            advice = "`fieldsampling order release` on the recorder's host, or Ctrl-C here"
            self.get_logger().warning(f"holds station until it is released: {advice}", once=True)
