# The recorder has the recipient's Peak or Belief on its disk. It is resent until this arrives.

Envelope envelope
int64 serial  # the Peak's step, or the Belief's adaptations
