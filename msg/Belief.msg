# persistent: a Gaussian mixture over the natural logarithms of four hyperparameters. These are the
# standard deviations of the signal and of the noise, both divided by reading_scale, and the Gaussian
# kernel's lengths along x and y, both divided by the longer side of the area's bounding box.

Envelope envelope
int64 step                 # the last step of the latest cycle that the belief was adapted to
int64 adaptations          # how many times it has been adapted
float64[] weights          # one for each component; they sum to 1
float64[] means            # 4 for each component
float64[] covariances      # a 4 x 4 matrix for each component, row by row
float64 reading_scale      # in the sensor's unit; the spread of that cycle's readings, or 0
float64 effective_percent  # 0 to 100; effective sample size after weighting by those readings
bool used_mcmc             # true if that size was so low that MCMC drew new particles
