# How long a robot has surveyed, and why it stopped. The robot keeps this in its journal, and sends
# it to the fusion nodes if until.minutes is set.

Envelope envelope
float64 seconds  # since its first sample
string ended     # as in Telemetry
