# The sender has the recipient's sample on its disk.

Envelope envelope
int64 step  # of the sample
