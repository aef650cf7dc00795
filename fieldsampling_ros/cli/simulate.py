"""``fieldsampling simulate``: a mission in one process, without ROS."""

import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial

import numpy as np

from fieldsampling_ros.agents.mission import RECORDER
from fieldsampling_ros.agents.states import State
from fieldsampling_ros.cli import common
from fieldsampling_ros.console.terminal import warnings_once
from fieldsampling_ros.errors import InputError, naming
from fieldsampling_ros.formats.files import WriteError
from fieldsampling_ros.planning import travel
from fieldsampling_ros.results.recorder.recorder import Recorder
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.scenario.schema import MAX_STEPS
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import CONTROL_PERIOD, Lockstep
from fieldsampling_ros.sim.mishaps import MishapLog

_DAY, _LONGEST_WAIT_DAYS = 86_400, 10


def add_arguments(parser: ArgumentParser) -> None:
    common.add_mission_arguments(parser)


def run(arguments: Namespace) -> None:
    scenario = common.load(arguments)
    sensor = sensor_for(scenario)
    folder = RunFolder.create(arguments.out, scenario)
    try:
        with common.progress(scenario.strategy, scenario.steps) as show, warnings_once():
            failures = fly(folder, sensor, show)
        failures = common.write_results(folder) or failures
    except (KeyboardInterrupt, WriteError):
        again = folder.command("report")
        print(f"The samples so far are kept. To map them: {again}", file=sys.stderr)
        raise
    common.require_success(failures)


def sensor_for(scenario: Scenario) -> Sensor:
    """The simulated sensor. Raises `InputError` for a scenario that cannot be simulated."""
    if scenario.steps is None and scenario.plan.until is None:
        raise InputError(f"{scenario.source.name} has no last step: give --steps N, or until")
    with naming(scenario.source.name):
        _check_length(scenario)
    return Sensor(scenario)


def _check_length(scenario: Scenario) -> None:
    """Refuse a mission whose simulation would take too long to wait for."""
    mission = scenario.mission()
    vehicle, limit = mission.vehicle, f"the limit of {_LONGEST_WAIT_DAYS} days in a simulation"
    leg = min(mission.workspace.longest_move, scenario.area.extent)
    step = min(leg / mission.speed, travel.seconds_allowed(mission))
    # An ideal robot jumps to its goal. A vehicle is steered twice in every simulated second.
    if not mission.ideal and mission.steps != 1 and step > _LONGEST_WAIT_DAYS * _DAY:
        raise InputError(
            f"robots.speed: at {mission.speed:g} m/s, one step takes more than {limit}; raise it"
        )
    if vehicle.spare_batteries and 60 * vehicle.battery_change > _LONGEST_WAIT_DAYS * _DAY:
        raise InputError(f"robots.battery_change: this is more than {limit}; give it in minutes")
    may_end_sooner = (
        (mission.until and mission.until.error)
        or mission.strategy.ends_itself(mission.options)
        or vehicle.endurance < math.inf
    )
    if not may_end_sooner and (travel.steps_allowed(mission) or 0) > MAX_STEPS:
        raise InputError(
            f"until.minutes: this takes more than the limit of {MAX_STEPS:,} steps in a "
            "simulation; give fewer minutes, or --steps N"
        )


def fly(
    folder: RunFolder, sensor: Sensor, show: Callable[[int, str], None] = lambda *_: None
) -> list[str]:
    """Run the folder's scenario in lockstep. Returns a message for each agent that gave up."""
    mission = folder.scenario().mission(folder.run_id)
    team = Lockstep(mission, sensor.read, partial(Recorder, folder=folder), bottom=sensor.bottom)
    recorder = team.agents[RECORDER]
    assert isinstance(recorder, Recorder)
    try:
        shown = 0
        while team.advance():
            if recorder.live.count > shown:
                step, shown = recorder.live.step, recorder.live.count
                show(step, common.progress_text(folder.scenario(), step, shown))
            recorder.monitor.on_true_separation(team.min_separation)
    finally:
        for agent in team.agents.values():
            agent.close()
        if not mission.ideal:
            times = CONTROL_PERIOD * np.arange(len(team.tracks), dtype=np.float64)
            MishapLog(folder.scenario(), folder.path).note(times, team.tracks)
    folder.observe(team.min_separation)
    return [f"{name} {a.problem}" for name, a in team.agents.items() if a.state == State.FAILED]
