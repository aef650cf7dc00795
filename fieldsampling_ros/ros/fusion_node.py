"""The executable `fusion_node`."""

from fieldsampling_ros.ros.nodes.fusion_node import FusionHost
from fieldsampling_ros.ros.nodes.mission_node import run_node


def main() -> None:
    run_node(FusionHost)


if __name__ == "__main__":
    main()
