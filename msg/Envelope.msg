# The sender, recipients, run and step of a message. It is the first field of every agent's message.

string run           # messages of another run are dropped
string scenario      # digest of the scenario; agents whose digests differ refuse each other
string sender        # robot_1, node_1, belief_server or recorder
string[] recipients  # everybody else ignores the message
int64 step           # the sender's step, from 1
string tag           # identifies a message that recipients wait for and can request again; or empty
int64 round          # length of the longest chain of messages that led to this one
float64[] position   # m; the sender's x and y, to impose the radio range; empty for no limit
