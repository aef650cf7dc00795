# What a fusion node of `horizon` has planned for the robots in its cell. For display only.

Envelope envelope
int64[] robots    # from 1
int64[] sizes     # the number of waypoints of each robot
float64[] places  # m; x, y pairs, robot after robot: its position, then its waypoints
