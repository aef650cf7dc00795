# One fusion node's term of the gradient of the average variance, for each robot near its cell.
# The first rounds of a step choose where the descent starts. In those rounds the values are not
# derivatives, but the variance reduction at each of the robot's candidate starting positions.

Envelope envelope
int64[] robots       # from 1
float64[] values     # equally many for each robot: d/dx and d/dy per metre, or a gain per position
int64[] node_counts  # for each robot, how many nodes send it a term
int64[] nodes        # those nodes, from 1, concatenated
