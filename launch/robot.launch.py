"""The agent of a real robot, on its own computer.

ros2 launch fieldsampling_ros robot.launch.py scenario:=lake.yaml robot:=2
"""

from fieldsampling_ros.cli.launch import describe, numbered


def generate_launch_description():
    return describe(
        "none",
        only=lambda values: numbered("robot", values["robot"]),
        robot=("1", "The robot's number in the scenario, or several such as 2,3"),
    )
