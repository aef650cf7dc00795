"""The scenario's hardware section."""

import re
from pathlib import Path

import pytest
import yaml
from pydantic import ValidationError

from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.scenario.hardware import (
    DriveOutput,
    Hardware,
    Heading,
    PoseInput,
    SensorInput,
)

MANUAL = Path(__file__).parents[2] / "docs" / "robots.md"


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
    assert drives == ["TwistStamped", "PoseStamped", "PoseStamped"]


def test_the_manual_lists_every_key():
    keys = {
        key for section in (PoseInput, SensorInput, DriveOutput) for key in section.model_fields
    }
    keys = keys - {"heading"} | {f"heading.{key}" for key in Heading.model_fields}
    assert not {key for key in keys if f"| `{key}` |" not in MANUAL.read_text()}
