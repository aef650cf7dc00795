"""From goals to velocities, with no I/O. Lockstep and the ROS drivers run the same `Pilot`."""
