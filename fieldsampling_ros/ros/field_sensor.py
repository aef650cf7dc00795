"""The executable `field_sensor`."""

from fieldsampling_ros.ros.nodes.mission_node import run_node
from fieldsampling_ros.ros.sim.field_sensor import FieldSensor


def main() -> None:
    run_node(FieldSensor)


if __name__ == "__main__":
    main()
