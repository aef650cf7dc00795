# A robot stands still and wants a reading. Sensors that stream may ignore this. One that must be
# triggered answers with a SampleReply. The request is repeated every half second until then.

int64 step                          # the step being sampled, from 1
builtin_interfaces/Time pose_stamp  # stamp of the robot's newest pose when it asked
