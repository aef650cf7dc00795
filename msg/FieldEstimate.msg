# source_seeking: the field and its gradient where a robot has just sampled. Sent once a step,
# from the step at which the field's variance can be estimated.

Envelope envelope
int64 step                     # of the sample
float64 x                      # m
float64 y                      # m
float64 mean                   # in the sensor's unit
float64 std                    # in the sensor's unit, without sensor noise
float64[] gradient             # along x and y, in the sensor's unit per m
float64[] gradient_covariance  # 2 x 2, row by row
int64 team_size                # robots that took part in this step of the filter
