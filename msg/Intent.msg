# A robot's next move, for the robots nearby that have higher numbers and so must give way.

Envelope envelope
float64[] move  # m; x, y relative to its current position
float64[] wish  # m; the move it would make without the recipients, which make room for it
