"""Worlds for Gazebo Sim and Gazebo Classic, and the means to find and start either. No ROS."""
