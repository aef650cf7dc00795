"""The scenario's hardware section."""

import re
from pathlib import Path

import pytest
import yaml
from pydantic import ValidationError

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.scenario.hardware import (
    DriveOutput,
    Hardware,
    Heading,
    PoseInput,
    SensorInput,
)

MANUAL = Path(__file__).parents[2] / "docs" / "robots.md"
REFERENCE = MANUAL.with_name("drivers.md")


def test_a_robot_differs_only_in_its_own_keys():
    hardware = Hardware(
        pose={"type": "NavSatFix", "topic": "/boat{robot}/fix", "heading": {"topic": "compass"}},
        robots={2: {"pose": {"heading": {"offset": 3}}, "drive": {"type": "TwistStamped"}}},
    )
    first, second = hardware.for_robot(1), hardware.for_robot(2)
    assert (first.pose.topic, second.pose.topic) == ("/boat1/fix", "/boat2/fix")
    assert (first.pose.heading.offset, second.pose.heading.offset) == (0, 3)
    assert second.pose.heading.topic == "compass"
    assert (first.drive.type, second.drive.type) == ("Twist", "TwistStamped")
    assert Hardware.model_validate(hardware.model_dump(mode="json")) == hardware


def test_a_preset_fills_in_what_is_not_given():
    hardware = Hardware(
        preset="mavros",
        pose={"topic": "/boat{robot}/local_position/pose"},
        sensor={"topic": "depth"},
        robots={2: {"preset": "nav2", "pose": {"topic": "/tf"}}},
    )
    boat, rover = hardware.for_robot(1), hardware.for_robot(2)
    assert (boat.pose.origin, boat.pose.fix_topic) == ("fix", "/boat1/global_position/global")
    assert (boat.drive.repeat, boat.drive.state_topic) == (True, "mavros/state")
    assert (rover.pose.type, rover.pose.topic, rover.pose.origin) == ("TFMessage", "/tf", "shared")
    assert (rover.drive.type, rover.battery, rover.sensor.topic) == (
        "NavigateToPose",
        None,
        "depth",
    )
    stored = hardware.model_dump(mode="json", exclude_none=True)
    assert Hardware.model_validate(stored) == hardware


def test_goals_are_never_guessed_from_fixes_alone():
    fix = {"type": "NavSatFix", "topic": "gps"}
    goals = {"type": "PoseStamped", "topic": "goal_pose"}
    with pytest.raises(InputError, match="preset: mavros"):
        Hardware(pose=fix, drive=goals).for_robot(1).check_goals(flies=False)
    placed = Hardware(pose=fix | {"origin": [5, 5, 0]}, drive=goals).for_robot(1)
    placed.check_goals(flies=False)
    with pytest.raises(InputError, match=r"drive\.height"):
        placed.check_goals(flies=True)
    goals["topic"] = "mavros/setpoint_position/local"
    pose = Hardware(pose=fix, drive=goals).for_robot(1).pose
    assert (pose.topic, pose.origin, pose.fix_topic) == ("mavros/local_position/pose", "fix", "gps")


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"pose": {"topik": "odom"}}, "topik"),
        ({"pose": {"topic": "my odom"}}, "ROS topic name"),
        ({"pose": {"timeout": float("nan")}}, "timeout"),
        ({"pose": {"type": "NavSatFix"}}, "add pose.heading"),
        ({"pose": {"heading": {}}}, "remove pose.heading"),
        ({"sensor": {"type": "Temperature"}}, "such as sensor_msgs/Temperature"),
        ({"sensor": {"field": "data[-1]"}}, "such as range"),
        ({"drive": {"type": "PoseStamped"}}, "set drive.topic"),
        ({"preset": "px4"}, "unknown driver 'px4': use one of mavros, nav2"),
        ({"pose": {"origin": "fix"}}, "set pose.fix"),
        ({"sensor": {"valid": [50, 0.3]}}, "least, greatest"),
        ({"robots": {2: {"pose": "odom"}}}, "robots.2.pose"),
        ({"drive": {"stepped": True}}, "TwistStamped"),
        ({"drive": {"period": 1}}, "at least drive.period"),
        ({"robots": {3: {"sensor": {"average": 0}}}}, "robots.3.sensor.average"),
    ],
)
def test_a_mistake_is_named(keys, complaint):
    with pytest.raises(ValidationError, match=complaint):
        Hardware(**keys)


def test_the_manuals_examples_are_valid():
    blocks = re.findall(r"```yaml\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    survey, *variants = map(yaml.safe_load, blocks)
    drives = [load_scenario(survey | keys).hardware.drive.type for keys in ({}, *variants)]
    assert drives == ["TwistStamped", "PoseStamped", "NavigateToPose", "TwistStamped"]


def test_the_manual_lists_every_key():
    keys = {
        key for section in (PoseInput, SensorInput, DriveOutput) for key in section.model_fields
    }
    keys = keys - {"heading"} | {f"heading.{key}" for key in Heading.model_fields}
    assert not {key for key in keys if f"| `{key}` |" not in REFERENCE.read_text()}
