# What the robots of a cooperative plugin pass to team.exchange. The envelope's tag counts the
# exchanges of the step.

Envelope envelope
string json  # at most 60,000 bytes
