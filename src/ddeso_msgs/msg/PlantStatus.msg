# The state of the actuator guard: sent a few times a second, and at once on any change but
# one between running and holding.

uint32 run
uint64 step
uint64 elapsed
string state                   # disarmed, waiting, running, holding, stopped or finished
string reason                  # why it stopped, or finished early, in words
float64[] y
