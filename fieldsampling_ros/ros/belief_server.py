"""The executable `belief_server`."""

from fieldsampling_ros.ros.nodes.belief_server import ServerHost
from fieldsampling_ros.ros.nodes.mission_node import run_node

if __name__ == "__main__":
    run_node(ServerHost)
