"""What the launch files share. Only `ros2 launch` imports this module, as it needs `launch`."""

from __future__ import annotations

import shlex
import shutil
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)

from ..errors import InputError
from ..results.folder import RunFolder
from ..ros.process import Process
from ..ros.processes import Deployment, mission_processes
from ..ros.supervisor import BAD_INPUT, LINGER, wants_restart
from ..scenario import load_scenario
from ..strategies.mission import RECORDER
from .prepare import check_resumable, new_run, old_run

Values = Mapping[str, str]

_COMMON = {
    "scenario": (None, "A scenario file, or the name of a bundled one"),
    "out": ("", "The run folder on this host; by default runs/NAME-DATE-TIME"),
    "run": ("", "The run's name, the same on every host"),
    "resume": ("false", "Go on with the run in `out`"),
    "namespace": ("", "The team's ROS namespace"),
    "use_sim_time": ("false", "Follow /clock of a simulator of your own"),
    "use_respawn": ("false", "Start a process again if it dies"),
    "seed": ("", "In place of the scenario's"),
    "steps": ("", "In place of the scenario's"),
    "strategy": ("", "In place of the scenario's"),
}


def describe(
    sim: str,
    only: Callable[[Values], tuple[str, ...]] | None = None,
    **arguments: tuple[str | None, str],
) -> LaunchDescription:
    """A launch description that starts a mission, or the processes of it that `only` names.

    `arguments` are launch arguments beyond the common ones, each a default (None if it must be
    given) and a description. `only` is handed the values of all.
    """
    declared = {**_COMMON, **arguments}

    def start(context: Any) -> list[Any]:
        values = {name: context.launch_configurations[name] for name in declared}
        # A launch file that includes ours may have pushed a namespace.
        pushed = context.launch_configurations.get("ros_namespace", "")
        if not values["namespace"].startswith("/"):
            values["namespace"] = f"{pushed.rstrip('/')}/{values['namespace']}"
        deployment = Deployment(
            sim=sim,
            only=only(values) if only else None,
            namespace=values["namespace"],
            use_sim_time=flag(values, "use_sim_time"),
            rviz=flag(values, "rviz"),
            gui=flag(values, "gui"),
        )
        folder = _folder(values, deployment)
        return _Launched(folder, deployment, flag(values, "use_respawn")).start()

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in declared.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def flag(values: Values, name: str) -> bool:
    """A launch argument that is true or false. One that is not declared is false."""
    word = values.get(name, "false").lower()
    if word not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:={values[name]} must be true or false")
    return word in ("true", "1")


def numbered(kind: str, given: str) -> tuple[str, ...]:
    """`2,3` becomes `robot_2` and `robot_3`, say. Whole names stay as they are."""
    words = map(str.strip, given.split(","))
    return tuple(f"{kind}_{word}" if word.isdigit() else word for word in words)


def _folder(values: Values, deployment: Deployment) -> RunFolder:
    source, out = values["scenario"], Path(values["out"]).expanduser() if values["out"] else None
    seed, steps = _whole_number(values, "seed"), _whole_number(values, "steps")
    strategy = values["strategy"] or None
    if flag(values, "resume"):
        folder = old_run(source, out, seed, steps, strategy)
        check_resumable(folder, deployment)
        return folder
    scenario = load_scenario(source, seed=seed, steps=steps, strategy=strategy)
    return new_run(scenario, deployment, out, values["run"] or None)


def _whole_number(values: Values, name: str) -> int | None:
    try:
        return int(values[name]) if values[name] else None
    except ValueError:
        raise InputError(f"{name}:={values[name]} must be a whole number") from None


class _Launched:
    """Follows the processes to their end, and writes the report if the recorder is among them.

    A whole simulation then shuts down. One host's share does not: the launch that includes it may
    be running the robot's drivers.
    """

    def __init__(self, folder: RunFolder, deployment: Deployment, respawn: bool) -> None:
        self._folder, self._deployment, self._respawn = folder, deployment, respawn
        self._whole = deployment.only is None
        self._held = ExitStack()  # Keeps the domain reserved for as long as this object lives.
        self._variables = self._held.enter_context(deployment.network())
        self._working: set[str] = set()
        self._report_due = deployment.starts(RECORDER)

    def start(self) -> list[Any]:
        processes = mission_processes(self._folder, self._deployment)
        self._working = {p.name for p in processes if p.role in ("agent", "recorder")}
        domain = self._variables.get("ROS_DOMAIN_ID")
        where = f"; ROS domain {domain}, on this machine only" if domain else ""
        news = LogInfo(msg=f"Results go to {self._folder.path}{where}")
        return [news, *map(self._action, processes)]

    def _action(self, process: Process, restarts: int = 0) -> ExecuteProcess:
        # `ros2 launch` ends nothing if it is killed outright, so ask the kernel to.
        tether = ["setpriv", "--pdeathsig", "TERM"] if shutil.which("setpriv") else []
        return ExecuteProcess(
            cmd=[*tether, *process.command],
            name=process.name,
            additional_env={**self._variables, **process.environment},
            output="both",
            on_exit=partial(self._ended, process, restarts),
        )

    def _ended(self, process: Process, restarts: int, event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:  # Nothing can be started any more.
            again = f"fieldsampling report {shlex.quote(str(self._folder.path))}"
            unreported = process.name == RECORDER and self._report_due
            return [LogInfo(msg=f"To map the samples so far: {again}")] if unreported else []
        if self._respawn and wants_restart(process, event.returncode, restarts):
            return [self._action(process, restarts + 1)]
        if process.role == "viewer":
            return []
        if self._whole and (process.role == "simulator" or event.returncode == BAD_INPUT):
            return [Shutdown(reason=f"{process.name} has ended")]
        self._working.remove(process.name)
        if self._whole and self._working == {RECORDER}:  # It may be waiting for dead agents.
            return [TimerAction(period=LINGER, actions=[OpaqueFunction(function=self._report)])]
        return [] if self._working else self._report(context)

    def _report(self, context: Any) -> list[Any]:
        """Write the report, once. After that a simulation ends, unless it is being watched."""
        if not self._report_due:
            return []
        self._report_due = False
        out = str(self._folder.path.absolute())
        command = [sys.executable, "-m", "fieldsampling_ros.cli.main", "report", out]
        ends = self._whole and not self._deployment.rviz
        ending = [Shutdown(reason="the mission is over")] if ends else None
        return [ExecuteProcess(cmd=command, name="report", output="both", on_exit=ending)]
