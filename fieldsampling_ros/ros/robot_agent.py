"""The executable `robot_agent`. This is where a robot is made real or simulated."""

from fieldsampling_ros.agents.mission import number_of
from fieldsampling_ros.ros.drivers.body import RosBody
from fieldsampling_ros.ros.drivers.driver import find_driver
from fieldsampling_ros.ros.nodes.mission_node import run_node
from fieldsampling_ros.ros.nodes.robot_agent import RobotAgent
from fieldsampling_ros.ros.sim.robot import start_simulated_robot, stepped_body


def make_node() -> RobotAgent:
    node = RobotAgent()
    if node.sim != "none":
        start_simulated_robot(node)
        return node
    hardware = node.scenario.hardware.for_robot(number_of(node.name))
    if hardware.uses_topics and hardware.drive.stepped:  # The user's own simulator.
        body = stepped_body(node, hardware)
    else:
        body = RosBody(find_driver(hardware.preset)(node, hardware))
    node.start_robot(node.mission.make_agent(node.name, node, body), body)
    return node


if __name__ == "__main__":
    run_node(make_node)
