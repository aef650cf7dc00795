"""Shared code of the launch files. It needs the `launch` package, so only they import it."""

import shutil
from argparse import Namespace
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from launch import LaunchDescription, actions
from launch.actions import ExecuteProcess, LogInfo, OpaqueFunction, TimerAction

from fieldsampling_ros.agents.mission import RECORDER
from fieldsampling_ros.cli.prepare import PreparedRun, prepare
from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.results.store.status import read_status
from fieldsampling_ros.ros.launching.process import Process
from fieldsampling_ros.ros.launching.supervisor import BAD_INPUT, LINGER, wants_restart

Values = Mapping[str, str]

_SWITCHES = ("resume", "paused", "use_sim_time", "rviz", "gui")
_COMMON = {
    "scenario": (None, "A scenario file, or the name of a bundled one"),
    "out": ("", "The run folder on this host; by default runs/NAME-DATE-TIME"),
    "run": ("", "The run's name, the same on every host"),
    "resume": ("false", "Continue the run in `out`"),
    "namespace": ("", "The team's ROS namespace"),
    "use_sim_time": ("false", "Use the /clock topic of your own simulator"),
    "use_respawn": ("", "Restart a process if it crashes; on by default for real robots"),
    "paused": ("false", "Wait for the order to start"),
    "console": ("", "With the recorder: serve a live page on this PORT or HOST:PORT"),
    "seed": ("", "Overrides the scenario's seed"),
    "steps": ("", "Overrides the scenario's steps"),
    "strategy": ("", "Overrides the scenario's strategy"),
}


def describe(
    sim: str,
    only: Callable[[Values], tuple[str, ...]] | None = None,
    **arguments: tuple[str | None, str],
) -> LaunchDescription:
    """A launch description that starts a mission, or the processes of it that `only` names.

    `arguments` are launch arguments beyond the common ones, each a default (None if it must be
    given) and a description. `only` is called with the values of all launch arguments.
    """
    declared = {**_COMMON, **arguments}

    def start(context: Any) -> list[Any]:
        values = {name: context.launch_configurations[name] for name in declared}
        # A launch file that includes ours may have pushed a namespace.
        pushed = context.launch_configurations.get("ros_namespace", "")
        if not values["namespace"].startswith("/"):
            values["namespace"] = f"{pushed.rstrip('/')}/{values['namespace']}"
        flags = Namespace(
            **{name: values[name] or None for name in ("run", "console", "strategy")},
            **{name: flag(values, name) for name in _SWITCHES},
            **{name: _number(values, name, int) for name in ("seed", "steps")},
            scenario=values["scenario"],
            out=Path(values["out"]).expanduser() if values["out"] else None,
            sim=sim,
            only=only(values) if only else None,
            namespace=values["namespace"],
            respawn=flag(values, "use_respawn") if values["use_respawn"] else None,
            real_time_factor=_number(values, "real_time_factor", float, 1.0),
        )
        return _Launched(prepare(flags)).start()

    declarations = [
        actions.DeclareLaunchArgument(name, default_value=default, description=description)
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
    """Turn numbers such as `2,3` into names such as `robot_2` and `robot_3`. Keep full names."""
    words = map(str.strip, given.split(","))
    return tuple(f"{kind}_{word}" if word.isdigit() else word for word in words)


def _number(values: Values, name: str, kind: type[float], default: float | None = None) -> Any:
    """A launch argument that is an int or a float. One that is empty has the `default`."""
    try:
        return kind(values[name]) if values.get(name) else default
    except ValueError:
        expected = "a whole number" if kind is int else "a number"
        raise InputError(f"{name}:={values[name]} must be {expected}") from None


class _Launched:
    """Watches the processes until they end, and writes the report if one is the recorder.

    The launch then shuts down if it ran the whole mission. If it ran only this host's processes it
    stays up, because the launch file that includes it may be running the robot's drivers.

    `ros2 launch` exits 1 only on an exception, and an exception stops everything that it runs. So
    a failed run raises one only if no driver or viewer still has to keep running.
    """

    def __init__(self, run: PreparedRun) -> None:
        self._run, self._folder, self._deployment = run, run.folder, run.deployment
        self._whole = run.deployment.only is None
        self._held = ExitStack()  # Keeps the domain reserved for as long as this object lives.
        self._variables = self._held.enter_context(run.deployment.network())
        self._processes = run.processes()
        self._working = {p.name for p in self._processes if p.role in ("agent", "recorder")}
        self._report_due = run.deployment.starts(RECORDER)

    def start(self) -> list[Any]:
        domain = self._variables.get("ROS_DOMAIN_ID")
        where = f"; ROS domain {domain}, on this machine only" if domain else ""
        news = [f"Results go to {self._folder.path}{where}", *self._run.opening_messages()]
        watch = [OpaqueFunction(function=self._watch)] if self._deployment.sim == "none" else []
        return [*(LogInfo(msg=line) for line in news), *map(self._action, self._processes), *watch]

    def _action(self, process: Process, restarts: int = 0) -> ExecuteProcess:
        # If `ros2 launch` is killed, it cannot stop its children, so have the kernel do that.
        tether = ["setpriv", "--pdeathsig", "TERM"] if shutil.which("setpriv") else []
        return ExecuteProcess(
            cmd=[*tether, *process.words(restarts)],
            name=process.name,
            additional_env={**self._variables, **process.environment},
            output="both",
            on_exit=partial(self._ended, process, restarts),
        )

    def _watch(self, context: Any) -> list[Any]:
        """Poll each second, and write the report once the robots hold station after the survey."""
        if context.is_shutdown or RECORDER not in self._working:
            return []
        status = read_status(self._folder.status_file)
        if status and status.running and status.phase == "holding":
            return [LogInfo(msg=self._run.holding_message()), self._reporter(None)]
        return [TimerAction(period=1.0, actions=[OpaqueFunction(function=self._watch)])]

    def _ended(self, process: Process, restarts: int, event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:  # Nothing can be started any more.
            again = self._folder.command("report")
            unreported = process.name == RECORDER and self._report_due
            return [LogInfo(msg=f"To map the samples so far: {again}")] if unreported else []
        if self._deployment.respawns and wants_restart(process, event.returncode, restarts):
            return [self._action(process, restarts + 1)]
        if process.role == "viewer":
            return []
        if self._whole and (process.role == "simulator" or event.returncode == BAD_INPUT):
            raise RunError(f"{process.name} has ended, and the mission cannot go on")
        self._working.remove(process.name)
        if self._whole and self._working == {RECORDER}:  # It may be waiting for dead agents.
            return [TimerAction(period=LINGER, actions=[OpaqueFunction(function=self._report)])]
        return [] if self._working else self._report(context)

    def _report(self, context: Any) -> list[Any]:
        """Write the last report, once."""
        if not self._report_due:
            return []
        self._report_due = False
        return [self._reporter(self._reported)]

    def _reporter(self, on_exit: Callable[[Any, Any], list[Any]] | None) -> ExecuteProcess:
        report = Process.subcommand("report", str(self._folder.path.absolute()), "--strict")
        return ExecuteProcess(
            cmd=report.command,
            name=report.name,
            additional_env=dict(report.environment),
            output="both",
            on_exit=on_exit,
        )

    def _reported(self, event: Any, context: Any) -> list[Any]:
        """Shut a simulation down after its report, unless someone is watching it."""
        watched = self._deployment.rviz or (self._run.console is not None and not self._whole)
        if watched or context.is_shutdown:
            return []
        if event.returncode:
            raise RunError(f"the run in {self._folder.path} did not do its job")
        return [actions.Shutdown(reason="the mission is over")] if self._whole else []
