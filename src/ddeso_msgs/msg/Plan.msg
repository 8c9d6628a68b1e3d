# What an agent expects of its own channels, for its neighbours.

builtin_interfaces/Time stamp  # the measurement's, on the sender's clock
uint32 run                     # the measurement's; agents that share a board share its steps
uint64 step
float64[] rows                 # (outputs, effective inputs) at this step and each later one;
                               # empty from an agent that does not drive its rig
uint32 ready                   # links from the sender within which every agent can start

# How far ahead of its neighbours' clocks the sender's seems to be: their offset, plus the least
# time that their plans have lately taken. Both directions together give the offset itself.
string[] neighbours
float64[] lags                 # s
