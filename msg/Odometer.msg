# How much of its travel budget the sending robot has used.

Envelope envelope
float64 travelled  # m, from sample to sample since the mission began
float64 x          # m; its position at that time
float64 y          # m
