"""A fusion node, or the belief server, for a team of real robots.

ros2 launch fieldsampling_ros fusion.launch.py scenario:=lake.yaml node:=1
"""

from fieldsampling_ros.cli.launch import describe, numbered


def generate_launch_description():
    return describe(
        "none",
        only=lambda values: numbered("node", values["node"]),
        node=("1", "The node's number in the scenario, several such as 1,2, or belief_server"),
    )
