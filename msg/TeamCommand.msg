# An operator's order to every agent. The recorder publishes one for each call of the team's
# pause, resume or stop service; where no recorder runs, it can be published by hand.

uint8 RESUME=0  # continue the mission
uint8 PAUSE=1   # robots stand still, and timeouts are suspended
uint8 STOP=2    # robots stand still, and every agent exits; the run can be resumed later

string run      # the run that the order is for; empty for any run
uint8 order     # one of the above
