"""The executable `belief_server`."""

from fieldsampling_ros.ros.nodes.belief_server import ServerHost
from fieldsampling_ros.ros.nodes.mission_node import run_node


def main() -> None:
    run_node(ServerHost)


if __name__ == "__main__":
    main()
