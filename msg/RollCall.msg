# One round of the flooding by which agents find out who is connected.
# Members are numbered from 0, and their links and notes are concatenated.

Envelope envelope
int64[] members
int64[] link_counts  # one for each member
int64[] links        # the neighbours that each member hears
int64[] note_sizes   # one for each member
float64[] notes      # what the strategy shares with all, such as where the robots are
bool complete        # the sender knows every member, and sends no further round
