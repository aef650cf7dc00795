"""The executable `recorder`."""

from fieldsampling_ros.ros.nodes.mission_node import run_node
from fieldsampling_ros.ros.nodes.recorder import RecorderHost

if __name__ == "__main__":
    run_node(RecorderHost)
