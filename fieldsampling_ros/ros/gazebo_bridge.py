"""The executable `gazebo_bridge`."""

from fieldsampling_ros.ros.nodes.mission_node import run_node
from fieldsampling_ros.ros.sim.gazebo_bridge import GazeboBridge


def main() -> None:
    run_node(GazeboBridge)


if __name__ == "__main__":
    main()
