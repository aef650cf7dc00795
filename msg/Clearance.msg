# Acknowledges that the sender has a Claim on its disk, and lists the other claims that it knows.

Envelope envelope
int64 serial        # of the Claim
int64[] robots      # includes the claimant only if its claim is refused for reusing a serial
int64[] serials     # one for each robot
float64[] segments  # m; four numbers for each robot
