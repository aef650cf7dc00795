"""From a scenario to its processes. `fieldsampling run` and the launch files both start these."""

import importlib.util
import shutil
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

from fieldsampling_ros.agents.mission import RECORDER, SERVER
from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.formats.files import write_atomically
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.ros.launching.gazebo import find_gazebo, gazebo_processes
from fieldsampling_ros.ros.launching.process import SIMULATORS, Process, Role
from fieldsampling_ros.ros.launching.rviz import rviz_config
from fieldsampling_ros.ros.transport.domain import simulation_domain
from fieldsampling_ros.ros.transport.names import team_namespace
from fieldsampling_ros.scenario import Scenario

WORLD = "simulator"
"""In `Deployment.only`, all the processes that stand in for the robots' bodies and the field."""


@dataclass(frozen=True)
class Deployment:
    """How a scenario is run on this host."""

    sim: str = "builtin"
    only: tuple[str, ...] | None = None
    """Names of agents, `recorder` and `simulator`. None is the whole mission."""
    namespace: str = ""
    """The team's. Robots and fusion nodes have their own within it."""
    use_sim_time: bool = False
    """Follow `/clock`. Gazebo implies it."""
    rviz: bool = False
    gui: bool = False
    """Open Gazebo's window."""
    real_time_factor: float = 1.0
    """The most simulated seconds that Gazebo may run in a real one."""
    paused: bool = False
    """The team waits for the order to start."""
    respawn: bool | None = None
    """Start an agent or the recorder again if it crashes. None does so on real robots only."""

    @property
    def respawns(self) -> bool:
        return self.sim == "none" if self.respawn is None else self.respawn

    def starts(self, name: str) -> bool:
        return self.only is None or name in self.only

    def check(self, scenario: Scenario) -> None:
        """Raise `InputError` for what cannot work, or `RunError` for what is not installed."""
        if self.sim not in SIMULATORS:
            raise InputError(f"sim is {self.sim!r}: use one of {', '.join(SIMULATORS)}")
        team_namespace(self.namespace)
        if self.use_sim_time and self.sim == "builtin":
            raise InputError("the built-in simulator publishes no /clock: leave out use_sim_time")
        if self.gui and self.sim != "gazebo":
            raise InputError("gui opens Gazebo's window: add --sim gazebo, or ask for rviz")
        if not 0.1 <= self.real_time_factor <= 1000:
            raise InputError(f"the real-time factor is {self.real_time_factor:g}: use 0.1 to 1000")
        if self.real_time_factor != 1 and self.sim != "gazebo":
            raise InputError("the real-time factor is Gazebo's: add --sim gazebo, or leave it out")
        if self.sim != "none" and scenario.field is None:
            raise InputError(
                f"{scenario.source}: there is no field to simulate: "
                "add the key field, or use --sim none for real robots"
            )
        names = [*scenario.plan.agent_names, RECORDER, *([WORLD] if self.sim != "none" else [])]
        for name in self.only or ():
            if name not in names:
                raise InputError(f"this mission has no {name!r}: it has {', '.join(names)}")
        if self.sim == "gazebo" and self.starts(WORLD):
            find_gazebo(scenario)
        if self.rviz and not shutil.which("rviz2"):
            raise InputError("rviz2 was not found: source a ROS 2 installation that has it")
        if not all(map(importlib.util.find_spec, ("rclpy", "fieldsampling_ros.msg"))):
            raise RunError(
                "this installation has no ROS 2, so try `fieldsampling simulate`. To get ROS 2, "
                "install again on x86-64 Linux with a C++ compiler and Python's headers "
                "(sudo apt-get install g++ python3-dev), or build with colcon: see docs/install.md"
            )

    def network(self) -> AbstractContextManager[dict[str, str]]:
        """The variables that confine a whole simulation to this host. Empty for any other run."""
        return simulation_domain() if self.sim != "none" and self.only is None else nullcontext({})


def mission_processes(folder: RunFolder, deployment: Deployment) -> list[Process]:
    """The processes that this host starts for the run in `folder`."""
    scenario, team = folder.scenario(), team_namespace(deployment.namespace)
    mission, sim = scenario.plan, deployment.sim
    shared = {
        "scenario": str(folder.scenario_file.absolute()),
        "out": str(folder.path.absolute()),
        "run": folder.run_id,
        "sim": sim,
    }

    def node(executable: str, role: Role, agent: str | None = None) -> Process:
        # Following /clock is costly, and under Gazebo only the robots need to.
        follows = deployment.use_sim_time or (sim == "gazebo" and executable == "robot_agent")
        parameters: dict[str, str | bool] = {**shared, "use_sim_time": follows}
        if executable == "robot_agent":
            parameters["await_recorder"] = deployment.starts(RECORDER)
        if agent is None:
            return Process.node(executable, role, team, parameters)
        return Process.node(
            executable, role, f"{team}/{agent}", parameters | {"agent": agent}, agent
        )

    spread = not all(map(deployment.starts, mission.agent_names))
    processes = [
        replace(node(RECORDER, "recorder"), serves_other_hosts=spread),
        *(node("fusion_node", "agent", name) for name in mission.node_names),
        *([node(SERVER, "agent")] if SERVER in mission.agent_names else []),
        *(node("robot_agent", "agent", name) for name in mission.robot_names),
    ]
    processes = [process for process in processes if deployment.starts(process.name)]
    if deployment.paused:
        processes = [replace(process, at_first=("-p", "paused:=true")) for process in processes]
    if sim != "none" and deployment.starts(WORLD):
        processes.append(node("field_sensor", "simulator"))
        if sim == "builtin":
            processes.append(node("kinematic_sim", "simulator"))
        else:
            gazebo = gazebo_processes(scenario, folder.path, team, deployment.real_time_factor)
            processes += [each for each in gazebo if deployment.gui or each.role != "viewer"]
    if deployment.rviz:
        view = folder.path.absolute() / "view.rviz"
        write_atomically(view, rviz_config(scenario.area))
        command = ("rviz2", "-d", str(view), "--ros-args", "-r", f"__ns:={team or '/'}")
        processes.append(Process("rviz", "viewer", command))
    return processes
