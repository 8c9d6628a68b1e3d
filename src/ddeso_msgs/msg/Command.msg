# The input asked for in answer to one measurement.

builtin_interfaces/Time stamp  # the measurement's
uint32 run
uint64 step
uint32 source                  # identifies the sender; the guard accepts only one
float64[] u

# How the controller got there. The excitation leaves these empty.
string status                  # optimal, constrained, filling, parked, fallback, lost or oscillating
string compensation            # off, paper or learned: the mode really used
bool used_estimate             # false when the estimate was lost, or an agent's plans may have been
uint64 started_at              # first step that the controller took in since it was reset
uint64 unbroken_since          # first step after the last gap in its history
float64[] reference            # rows of outputs for the coming steps; the last one holds.
                               # An output with a preview has there how far it will move
string settings                # JSON of the controller's settings, when they are new; else empty
