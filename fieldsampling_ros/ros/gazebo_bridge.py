"""The executable `gazebo_bridge`."""

from fieldsampling_ros.ros.nodes.mission_node import run_node
from fieldsampling_ros.ros.sim.gazebo_bridge import GazeboBridge

if __name__ == "__main__":
    run_node(GazeboBridge)
