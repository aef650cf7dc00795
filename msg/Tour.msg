# What a fusion node of `horizon` has planned for a robot. For display only.

Envelope envelope
int64 robot       # from 1
float64[] places  # m; x, y pairs: where it stands, then one for each step to come
