# The state of the actuator guard: sent on every change and a few times a second.

uint32 run
uint64 step
uint64 elapsed
string state                   # disarmed, waiting, running, holding, stopped or finished
string reason                  # why it stopped, in words
float64[] y
