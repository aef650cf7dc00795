# Where a robot is to take its next sample. It still needs Clearance to go there.

Envelope envelope
int64 robot       # from 1
float64 x         # m
float64 y         # m
float64[] region  # m; x, y corners of the region that the step was chosen in
