"""What the simulators and the simulated robots agree on, in place of the scenario's hardware."""

from __future__ import annotations

import math
from pathlib import Path

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.results.records import read_records
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.scenario.hardware import DriveOutput, PoseInput, RobotHardware, SensorInput
from fieldsampling_ros.strategies.messages import Measurement

_COMMANDS_PER_STEP = 5
_SENSOR = SensorInput(type="fieldsampling_ros/SampleReply", timeout=60)


def robot_hardware(scenario: Scenario, number: int, sim: str) -> RobotHardware:
    """The topics of robot `number` under `sim`."""
    own = scenario.hardware.for_robot(number)
    if sim == "none":
        return own
    if sim == "gazebo":
        drive = DriveOutput(turn_rate=own.drive.turn_rate)
        sensor = _SENSOR.model_copy(update={"settle": 0.5})  # Long enough to roll to a stop.
        return RobotHardware(sensor=sensor, drive=drive)
    return RobotHardware(pose=PoseInput(timeout=10), sensor=_SENSOR, drive=stepped_drive(scenario))


def stepped_drive(scenario: Scenario) -> DriveOutput:
    """A drive that turns in one command and makes a full step in five, whatever the units."""
    period = scenario.workspace.max_step / scenario.plan.speed / _COMMANDS_PER_STEP
    return DriveOutput(
        type="TwistStamped",
        stepped=True,
        period=period,
        response=period,
        turn_rate=math.pi / min(period, math.pi),
        patience=60,
    )


def steering_tolerance(scenario: Scenario, sim: str) -> float:
    """Metres. Built-in robots are exact, so they sample at the very places that lockstep's do."""
    workspace = scenario.workspace
    rounding = 1e-9 * workspace.max_step + 1e-13 * float(abs(scenario.starts).max())
    return min(rounding, workspace.tolerance) if sim == "builtin" else workspace.tolerance


def resting_places(scenario: Scenario, out: Path) -> Floats:
    """Where simulated robots appear, (n, 2): their starts or, on resuming, their last samples."""
    places = scenario.starts.copy()
    for index, name in enumerate(scenario.plan.robot_names):
        records = read_records(out / "journal" / f"{name}.jsonl", ("key",))
        samples = [kept for _, kept in records if isinstance(kept, Measurement)]
        if samples:
            last = max(samples, key=lambda sample: sample.step)
            places[index] = last.x, last.y
    return places
