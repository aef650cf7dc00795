"""Gazebo Sim (Harmonic and later): its stock systems, and the topics that ros_gz_bridge carries."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import uuid
from pathlib import Path
from xml.etree.ElementTree import Element

import yaml

from fieldsampling_ros.sim.gazebo import models
from fieldsampling_ros.sim.gazebo.sdf import plugin
from fieldsampling_ros.sim.gazebo.stage import REPORT_PERIOD, Stage

WORLD_FILE = "sim.sdf"
BRIDGE_FILE = "bridge.yaml"


def find_bridge() -> Path | None:
    """ros_gz_bridge's program, if the sourced ROS environment has it and Gazebo Sim 8 or later."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    programs = (Path(prefix, "lib", "ros_gz_bridge", "parameter_bridge") for prefix in prefixes)
    bridge = next((path for path in programs if path.is_file()), None)
    if bridge is None or not shutil.which("gz"):
        return None
    # Gazebo Classic has a program called gz too.
    answer = subprocess.run(["gz", "sim", "--versions"], capture_output=True, text=True).stdout
    majors = re.findall(r"^(\d+)\.\d", answer, re.MULTILINE)
    return bridge if any(int(major) >= 8 for major in majors) else None


def environment() -> dict[str, str]:
    """Variables that keep one simulation on loopback and apart from any other."""
    return {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"fieldsampling_{uuid.uuid4().hex}"}


def command_topic(robot: str) -> str:
    """The ROS topic, in the team's namespace, of a robot's Twist in Gazebo's units."""
    return f"gazebo/{robot}/cmd_vel"


def pose_topic(robot: str) -> str:
    """The ROS topic, in the team's namespace, of a robot's true Odometry in Gazebo's frame."""
    return f"gazebo/{robot}/odom"


def world_systems() -> list[Element]:
    """Naming one system turns Gazebo's defaults off, so here are all three."""
    return [
        plugin("gz::sim::systems::Physics", "gz-sim-physics-system"),
        plugin("gz::sim::systems::UserCommands", "gz-sim-user-commands-system"),
        plugin("gz::sim::systems::SceneBroadcaster", "gz-sim-scene-broadcaster-system"),
    ]


def robot_systems(robot: str, stage: Stage) -> list[Element]:
    """The drive, and the publisher of the true pose.

    Both would publish odometry on one topic, so the drive's, which counts wheel turns from zero,
    is moved out of the way.
    """
    linear, angular = stage.acceleration
    drive = plugin(
        "gz::sim::systems::DiffDrive",
        "gz-sim-diff-drive-system",
        left_joint=models.LEFT_JOINT,
        right_joint=models.RIGHT_JOINT,
        wheel_radius=models.WHEEL_RADIUS,
        wheel_separation=models.WHEEL_SEPARATION,
        max_linear_acceleration=linear,
        min_linear_acceleration=-linear,
        max_angular_acceleration=angular,
        min_angular_acceleration=-angular,
        topic=f"/model/{robot}/cmd_vel",
        odom_topic=f"/model/{robot}/wheel_odometry",
        odom_publish_frequency=1,
    )
    truth = plugin(
        "gz::sim::systems::OdometryPublisher",
        "gz-sim-odometry-publisher-system",
        odom_topic=f"/model/{robot}/odometry",
        odom_frame="world",
        robot_base_frame=f"{robot}/base_link",
        odom_publish_frequency=1 / REPORT_PERIOD,
    )
    return [drive, truth]


def bridge_config(robots: list[str]) -> str:
    """The text of ros_gz_bridge's ``config_file``.

    Gazebo's clock is left out. It ticks at every physics step, which would keep each Python node
    busy, so gazebo_bridge makes /clock from the stamps of the poses.
    """
    entries = []
    for robot in robots:
        entries += [
            _entry(command_topic(robot), f"{robot}/cmd_vel", "geometry_msgs", "Twist", "ROS_TO_GZ"),
            _entry(pose_topic(robot), f"{robot}/odometry", "nav_msgs", "Odometry", "GZ_TO_ROS"),
        ]
    return yaml.safe_dump(entries, sort_keys=False)


def _entry(topic: str, model_topic: str, package: str, kind: str, direction: str) -> dict[str, str]:
    return {
        "ros_topic_name": topic,
        "gz_topic_name": f"/model/{model_topic}",
        "ros_type_name": f"{package}/msg/{kind}",
        "gz_type_name": f"gz.msgs.{kind}",
        "direction": direction,
    }
