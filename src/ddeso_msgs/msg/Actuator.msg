# What the observer believes each input's actuator does. It is sent at the start of a run and
# a few steps before each change holds.

builtin_interfaces/Time stamp  # of the measurement that led to it
uint32 run
uint64 step                    # first step for which it holds
uint64 started_at              # first step that the observer took in since it was reset

# One entry for each part, in the order in which a command meets them. A flawless input has none.
uint32[] inputs                # the input that the part belongs to, counted from 0
string[] kinds                 # band, curve, gain, change, load, friction or backlash
uint32[] counts                # how many of the values are the part's
float64[] values               # all parts' values, one part after the other, as in a model file
