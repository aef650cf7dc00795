"""The executable `kinematic_sim`."""

from fieldsampling_ros.ros.nodes.mission_node import run_node
from fieldsampling_ros.ros.sim.kinematic_sim import KinematicSim

if __name__ == "__main__":
    run_node(KinematicSim)
