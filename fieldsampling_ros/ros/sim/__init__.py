"""Everything in ROS 2 that is only for simulators: their nodes, and the robots' side of them."""
