# One sample. Robot and step identify it. It is resent until a Receipt arrives.

Envelope envelope
int64 robot    # from 1
int64 step     # from 1
float64 time   # s; step * step_period in simulation, and the clock's time on hardware
float64 x      # m; the robot's position when it sampled, not its waypoint
float64 y      # m
float64 value  # in the sensor's unit; NaN if the sensor gave none
