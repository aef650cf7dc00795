# source_seeking: the peak (or hollow) around which robots have formed a ring. Each robot of the
# ring sends one for each step, and resends it until a FindingReceipt arrives.

Envelope envelope
int64 step
float64 x            # m
float64 y            # m
float64 place_std    # m, in the least certain direction; at most the area's longer side
float64 value        # in the sensor's unit
float64 value_std    # in the sensor's unit
bool on_edge         # true if the field still rises beyond the edge of the area
int64 robots         # how many robots the sender knows to be on the ring
float64 ring_radius  # m
