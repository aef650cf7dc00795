"""The processes that simulate a scenario's robots in Gazebo, in place of kinematic_sim."""

from __future__ import annotations

import json
import os
from pathlib import Path

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.ros.process import Process
from fieldsampling_ros.ros.simulated import resting_places
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.sim.gazebo import classic, gz_sim
from fieldsampling_ros.sim.gazebo.world import write_world

WORLD_FOLDER = "gazebo"
"""In the run folder."""

_REMEDIES = {
    "sim": "install ros_gz (Jazzy or later) and source ROS, for Gazebo Sim",
    "classic": "run scripts/install-gazebo, for Gazebo Classic",
}


def find_gazebo() -> Path | classic.Classic:
    """ros_gz_bridge's program if Gazebo Sim is installed, or else Gazebo Classic.

    FIELDSAMPLING_GAZEBO, ``sim`` or ``classic``, allows only that one. Raises `InputError` if
    there is none.
    """
    choice = os.environ.get("FIELDSAMPLING_GAZEBO")
    if choice and choice not in _REMEDIES:
        raise InputError(f"FIELDSAMPLING_GAZEBO is {choice!r}: use sim or classic, or unset it")
    allowed = [choice] if choice else list(_REMEDIES)
    for kind in allowed:
        if found := gz_sim.find_bridge() if kind == "sim" else classic.Classic.find():
            return found
    raise InputError(f"found no Gazebo: {', or '.join(_REMEDIES[kind] for kind in allowed)}")


def gazebo_processes(
    scenario: Scenario, folder: Path, *, namespace: str = "", gui: bool = False
) -> list[Process]:
    """Write the world into the run `folder`, and give what simulates it and links it to ROS.

    On resuming, robots stand where they last sampled. With `gui`, Gazebo's window opens too.
    """
    found = find_gazebo()
    folder = folder.absolute()
    world = folder / WORLD_FOLDER
    write_world(scenario, world, resting_places(scenario, folder))
    if isinstance(found, classic.Classic):
        kind, processes = "classic", _classic(found, world)
    else:
        kind, processes = "sim", _sim(found, world, namespace)
    parameters = {
        "scenario": str(folder / "scenario.yaml"),
        "out": str(folder),
        "sim": "gazebo",
        "gazebo": kind,
    }
    processes.append(Process.node("gazebo_bridge", "simulator", namespace, parameters))
    return [process for process in processes if gui or process.role != "viewer"]


def _classic(gazebo: classic.Classic, world: Path) -> list[Process]:
    variables = classic.environment()
    return [
        Process("gazebo", "simulator", tuple(gazebo.server(world)), variables),
        Process("gazebo_window", "viewer", tuple(gazebo.window(world)), variables),
    ]


def _sim(bridge: Path, world: Path, namespace: str) -> list[Process]:
    variables = gz_sim.environment()
    server = ("gz", "sim", "-s", "-r", str(world / gz_sim.WORLD_FILE))
    config = json.dumps(str(world / gz_sim.BRIDGE_FILE), ensure_ascii=False)
    options = ("--ros-args", "-r", f"__ns:=/{namespace.strip('/')}", "-p", f"config_file:={config}")
    return [
        Process("gazebo", "simulator", server, variables),
        Process("gazebo_window", "viewer", ("gz", "sim", "-g"), variables),
        Process("ros_gz_bridge", "simulator", (str(bridge), *options), variables),
    ]
