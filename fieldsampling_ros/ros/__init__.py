"""ROS 2: nodes, drivers and their launch. Importing this package does not import rclpy."""
