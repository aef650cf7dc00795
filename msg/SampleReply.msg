# A triggered sensor's answer to a SampleRequest.

int64 step     # the request's step; a robot ignores answers to other steps
float64 value  # in the unit of the field; NaN if the measurement failed
