"""The executable `field_sensor`."""

from fieldsampling_ros.ros.nodes.mission_node import run_node
from fieldsampling_ros.ros.sim.field_sensor import FieldSensor

if __name__ == "__main__":
    run_node(FieldSensor)
