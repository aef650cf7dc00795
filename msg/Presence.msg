# Answers a Probe for a message that the sender does not have.

Envelope envelope
int64 step     # of the Probe
string tag     # of the Probe
bool coming    # the message may still be sent, so it is worth waiting
bool finished  # the sender has ended its mission, and stays only to help the others
