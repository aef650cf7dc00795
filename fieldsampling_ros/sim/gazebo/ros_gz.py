"""ros_gz_bridge: where it is, and the topics that it carries for wheeled robots."""

import os
from pathlib import Path

import yaml

BRIDGE_FILE = "bridge.yaml"


def find_bridge() -> Path | None:
    """ros_gz_bridge's program, if the sourced ROS environment has it."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    programs = (Path(prefix, "lib", "ros_gz_bridge", "parameter_bridge") for prefix in prefixes)
    return next((path for path in programs if path.is_file()), None)


def command_topic(robot: str) -> str:
    """The ROS topic, in the team's namespace, of a robot's Twist in Gazebo's units."""
    return f"gazebo/{robot}/cmd_vel"


def pose_topic(robot: str) -> str:
    """The ROS topic, in the team's namespace, of a robot's true Odometry in Gazebo's frame."""
    return f"gazebo/{robot}/odom"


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
