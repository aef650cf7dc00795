# What a fusion node of `horizon` has planned for the robots in its cell. For display only.

Envelope envelope
int64[] robots    # from 1
float64[] places  # m; as many x, y pairs for each robot: where it stands, then its steps to come
