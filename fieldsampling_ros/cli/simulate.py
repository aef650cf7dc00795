"""``fieldsampling simulate``: a mission in one process, without ROS."""

from __future__ import annotations

import shlex
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial

from ..errors import InputError, RunError
from ..results.folder import RunFolder
from ..results.recorder import Recorder
from ..scenario import Scenario
from ..sim.fields import Sensor
from ..sim.lockstep import Lockstep
from ..strategies.mission import RECORDER
from .common import add_mission_arguments, conclude, load, mission_progress


def add_arguments(parser: ArgumentParser) -> None:
    add_mission_arguments(parser)


def run(arguments: Namespace) -> int:
    scenario = load(arguments)
    sensor = sensor_for(scenario)
    folder = RunFolder.create(arguments.out, scenario)
    try:
        with mission_progress(scenario) as show:
            failures = fly(folder, sensor, show)
    except KeyboardInterrupt:
        again = f"fieldsampling report {shlex.quote(str(folder.path))}"
        print(f"The samples so far are kept. To map them: {again}", file=sys.stderr)
        raise
    conclude(folder)
    if failures:
        raise RunError("; ".join(failures))
    return 0


def sensor_for(scenario: Scenario) -> Sensor:
    """The simulated sensor. Raises `InputError` for a scenario that cannot be simulated."""
    if scenario.steps is None:
        raise InputError(f"{scenario.source.name} has no last step: give --steps N")
    return Sensor(scenario)


def fly(
    folder: RunFolder, sensor: Sensor, show: Callable[[int, int], None] = lambda *_: None
) -> list[str]:
    """Run the folder's scenario in lockstep. Returns the words of any agent that gave up."""
    mission = folder.scenario().mission(folder.run_id)
    team = Lockstep(mission, sensor.read, partial(Recorder, folder=folder))
    recorder = team.agents[RECORDER]
    assert isinstance(recorder, Recorder)
    try:
        shown = 0
        while team.advance():
            if recorder.live.count > shown:
                shown = recorder.live.count
                show(recorder.live.step, shown)
    finally:
        for agent in team.agents.values():
            agent.close()
    folder.observe(team.min_separation)
    return [f"{name} {a.problem}" for name, a in team.agents.items() if a.state == "failed"]
