# The observer's answer to one measurement. Arrays hold one value per input.

builtin_interfaces/Time stamp  # the measurement's
uint32 run
uint64 step
uint64 started_at              # first step that the observer took in since it was reset
uint64 unbroken_since          # first step after the last gap in its history

bool ready                     # false while the window fills; d_hat is then zero
float64[] d_hat                # effective input minus commanded input
float64[] load                 # the part of d_hat that the actuator map does not explain

# The actuator map: no effect between the edges, and the given slope outside each.
float64[] lower_edge
float64[] upper_edge
float64[] lower_slope
float64[] upper_slope
