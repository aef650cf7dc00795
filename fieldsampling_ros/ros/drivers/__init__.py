"""What connects a robot's agent to its vehicle: the pose, the sensor and the drive."""
