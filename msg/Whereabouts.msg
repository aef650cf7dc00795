# Where a robot of `persistent` has just sampled. Each tells the others once a step.

Envelope envelope
float64 x      # m
float64 y      # m
bool planning  # its tour is over, and a Tour follows in this step
