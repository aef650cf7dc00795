# The line segments that a robot promises to stay on until its next claim.

Envelope envelope
int64 robot        # from 1
int64 serial       # a higher one replaces a lower
float64[] segment  # m; x, y of the start and x, y of the end, which are equal for a robot at rest;
                   # or several segments, of which the third and later are its reserve
bool asking        # true if the robot waits for a Clearance before it moves
int64[] suspects   # robots that may be nearby, whose latest claims the sender wants
