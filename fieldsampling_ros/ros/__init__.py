"""ROS 2: nodes, drivers and launching. The modules at this level are the executables.

Importing this package does not import rclpy.
"""
