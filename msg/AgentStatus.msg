# An agent's current state. The counters start at 0 when its process starts.

Envelope envelope
string state              # starting, sampling, planning, moving, holding, waiting, seeking, homing,
                          # paused, released, stopped, finished or failed
int64 step
float64[] position        # m; x and y, or empty for a server
float64[] goal            # m; x and y while it is moving, or empty
string[] neighbours       # the agents that it works with in this step
string[] lost             # the agents that it has stopped waiting for
string problem            # what is wrong, in words, or empty
int64 rounds              # length of the longest chain of messages so far
int64 bytes               # sent to other agents, counted once for each recipient
float64 planning_seconds  # processor time
string[] drop_reasons     # why messages were dropped
int64[] drop_counts       # how many, for each reason
