# A member's numbers in one round of a sum, a linear solve or a consensus.

Envelope envelope
int64 view        # checksum of the group as the sender sees it; all must agree
float64[] values  # flattened; the envelope's tag counts the rounds of the step
