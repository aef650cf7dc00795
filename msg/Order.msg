# An operator's order to one agent. It is resent until a Confirmation arrives.

Envelope envelope
int64 serial   # rises with each order; an old or repeated serial is confirmed but not obeyed
string action  # start, pause, resume, home, release or stop
bool team      # true if the order is for the whole team, and not for this robot alone
