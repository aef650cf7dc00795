"""The ROS 2 nodes that stand in for robots and sensors in a simulation."""
