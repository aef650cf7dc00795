# A robot's waypoints for the coming steps: a fusion node's plan, or the route that it will drive.

Envelope envelope
int64 robot       # from 1
int64 first_step  # the step of the first waypoint
int64 planned_at  # the fusion nodes' step in which it was planned; 0 if it was not
float64[] places  # m; x, y for each step
bool final        # true if the survey ends at the last waypoint
