"""The executable `fusion_node`."""

from fieldsampling_ros.ros.nodes.fusion_node import FusionHost
from fieldsampling_ros.ros.nodes.mission_node import run_node

if __name__ == "__main__":
    run_node(FusionHost)
