# A batch of readings that a robot took under way. It is resent until a Delivered arrives.

Envelope envelope
int64 robot       # from 1
int64 serial      # with the robot, it identifies this message
int64 step        # the step of the sample before them
float64[] times   # s; on the clock of Measurement, and strictly rising for each robot
float64[] x       # m
float64[] y       # m
float64[] values  # in the sensor's unit
