# A robot's sum of the PartialGradient terms of one round, sent back to their nodes.

Envelope envelope
float64[] values
