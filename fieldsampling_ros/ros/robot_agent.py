"""The executable `robot_agent`."""

from fieldsampling_ros.ros.nodes.mission_node import run_node
from fieldsampling_ros.ros.nodes.robot_agent import RobotAgent


def main() -> None:
    run_node(RobotAgent)


if __name__ == "__main__":
    main()
