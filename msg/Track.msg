# A robot's track, according to its own pose. It is resent until a Delivered arrives.

Envelope envelope
int64 robot      # from 1
int64 serial     # with the robot, it identifies this message
float64[] times  # s; the robot's clock
float64[] x      # m
float64[] y      # m
