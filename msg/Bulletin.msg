# horizon: the tours and sample positions that fusion nodes exchange. It holds no readings.

Envelope envelope
int64[] robots       # from 1: whose tours these are
int64[] steps        # the step in which each tour was planned
int64[] sweeps       # the sweep of that step; the latest tour wins
int64[] sizes        # the number of waypoints in each tour
float64[] places     # m; x, y pairs of all tours, concatenated, one for each future step
float64[] sampled    # m, m, s; x, y, time of samples already taken
float64[] surprises  # field units squared; scaled squared leave-one-out residuals, -1 if unknown
