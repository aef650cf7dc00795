# A problem that the operator must know about. It is resent until a Delivered arrives.

Envelope envelope
int64 robot         # from 1
int64 serial        # with the robot, it identifies this message
int64 step
float64 time        # s; the robot's clock
string kind         # check, no_pose, manual, stuck, displaced, outside, drifting, out_of_contact,
                    # blocked, battery or gave_up
string text
float64[] position  # m; x and y, or empty without a pose
bool failed         # true if this problem means that the robot has failed its mission
