"""The ROS 2 nodes of the agents and the recorder."""
