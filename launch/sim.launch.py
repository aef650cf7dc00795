"""A whole mission in the built-in simulator.

ros2 launch fieldsampling_ros sim.launch.py scenario:=demo rviz:=true
"""

from fieldsampling_ros.cli.launch import describe


def generate_launch_description():
    return describe("builtin", rviz=("false", "Watch in rviz"))
