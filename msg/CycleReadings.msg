# persistent: a robot's readings from one cycle. The belief server answers with a Belief.

Envelope envelope
int64 step        # at which the cycle ended
int64 company     # how many robots' reports the server should combine
float64[] places  # m; x, y of each reading
float64[] values  # in the sensor's unit; at most 100
