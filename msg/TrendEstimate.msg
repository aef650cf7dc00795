# source_seeking: a robot's belief about the trend's m coefficients. It keeps this in its journal,
# to continue after a restart.

Envelope envelope
int64 step             # the last step that the belief includes
float64[] mean         # m entries, in the sensor's unit
float64[] information  # upper triangle, row by row, of the inverse covariance times the scale
float64 misfit         # sum of the squared, whitened innovations
float64 freedom        # degrees of freedom of that sum
float64 scale          # the sensor's unit squared; 0 while it is unknown
