"""``fieldsampling run``: a mission over ROS 2, with a process for each agent."""

from __future__ import annotations

import shlex
import shutil
import signal
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..errors import RunError
from ..results.folder import RunFolder
from ..ros.process import SIMULATORS
from ..ros.processes import Deployment, mission_processes
from ..ros.supervisor import Supervisor
from ..strategies.mission import RECORDER
from .common import add_mission_arguments, conclude, load, mission_progress
from .prepare import check_resumable, new_run, old_run

_POLL_SECONDS = 0.2
_LEAST_FREE_BYTES = 64 << 10


def add_arguments(parser: ArgumentParser) -> None:
    add_mission_arguments(parser)
    add = parser.add_argument
    add(
        "--sim", choices=SIMULATORS, help="none is real robots (default: builtin; none with --only)"
    )
    add("--resume", action="store_true", help="go on with the run in --out")
    add("--respawn", action="store_true", help="start a process again if it dies")
    add("--only", metavar="NAMES", help="this host's share, such as robot_2,node_1 or recorder")
    add("--run", metavar="NAME", help="with --only: the run's name, the same on every host")
    add("--namespace", default="", metavar="NS", help="the team's ROS namespace")
    add("--use-sim-time", action="store_true", help="follow /clock of a simulator of your own")
    add("--rviz", action="store_true", help="watch in rviz")
    add("--gui", action="store_true", help="with --sim gazebo: open Gazebo's window")


def run(arguments: Namespace) -> int:
    folder, deployment = _prepare(arguments)
    try:
        _fly(folder, deployment, arguments.respawn)
    except (KeyboardInterrupt, RunError):
        _salvage(folder, deployment)
        raise
    if deployment.starts(RECORDER):
        conclude(folder)
    return 0


def _prepare(arguments: Namespace) -> tuple[RunFolder, Deployment]:
    only = None if arguments.only is None else tuple(map(str.strip, arguments.only.split(",")))

    def deploy(simulated: bool) -> Deployment:
        return Deployment(
            sim=arguments.sim or ("builtin" if simulated else "none"),
            only=only,
            namespace=arguments.namespace,
            use_sim_time=arguments.use_sim_time,
            rviz=arguments.rviz,
            gui=arguments.gui,
        )

    if arguments.resume:
        overrides = arguments.seed, arguments.steps, arguments.strategy
        folder = old_run(arguments.scenario, arguments.out, *overrides)
        deployment = deploy(folder.simulated)
        check_resumable(folder, deployment)
        return folder, deployment
    deployment = deploy(simulated=only is None)
    return new_run(load(arguments), deployment, arguments.out, arguments.run), deployment


def _fly(folder: RunFolder, deployment: Deployment, respawn: bool) -> None:
    """Run this host's processes to their end. None is left when this returns or raises."""
    processes = mission_processes(folder, deployment)
    with deployment.network() as variables, _deferred_interrupts() as interrupts:
        where = f" on this machine, in ROS domain {variables['ROS_DOMAIN_ID']}" if variables else ""
        _tell(f"Starting {len(processes)} ROS 2 processes{where}. Results go to {folder.path}")
        with (
            mission_progress(folder.scenario()) as show,
            Supervisor(processes, folder.path / "logs", variables, _tell, respawn) as team,
        ):
            while not interrupts and team.poll():
                show(*folder.progress())
                _check_disk(folder)
                time.sleep(_POLL_SECONDS)
            show(*folder.progress())
    if interrupts:
        raise KeyboardInterrupt
    _check_disk(folder)
    _judge(team)


def _judge(team: Supervisor) -> None:
    """A mission may lose members. It fails if one reports failure, or if no robot is left."""
    agents = team.having("agent")
    essential = [a for a in agents if a.process.name.startswith("robot_")] or agents
    essential = essential or team.having("recorder")
    failed = [agent for agent in agents if (agent.exit_code or 0) > 0]
    if all(child.exit_code for child in essential):
        failed = failed or essential
    if failed:
        raise RunError("\n".join(child.fate() for child in failed))


def _check_disk(folder: RunFolder) -> None:
    """On a full disk the processes cannot even log why they stop, so it is said here."""
    if shutil.disk_usage(folder.path).free < _LEAST_FREE_BYTES:
        raise RunError(
            f"the disk that holds {folder.path} is full, so the mission was stopped. "
            "What was written before is intact; free some space"
        )


def _salvage(folder: RunFolder, deployment: Deployment) -> None:
    """Map what there is. The reason for the early end matters more than a failure to do so."""
    if deployment.starts(RECORDER):
        with suppress(RunError):
            conclude(folder)
    _tell(f"To go on, repeat the command with --resume --out {shlex.quote(str(folder.path))}")


@contextmanager
def _deferred_interrupts() -> Iterator[list[int]]:
    """Note Ctrl-C, SIGTERM and a closed terminal, so that none cuts the team's shutdown short."""
    received: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Under nohup it is.
        numbers.append(signal.SIGHUP)
    before = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _tell(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
