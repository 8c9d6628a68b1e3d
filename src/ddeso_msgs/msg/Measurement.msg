# One sample from the plant side. A bag of this topic alone is an identification record.

builtin_interfaces/Time stamp  # wall time of the tick; plant time in lock-step
uint32 run                     # changes whenever the plant side restarts its step count
uint64 step
uint64 elapsed                 # steps spent under control; references are indexed by it
float64 sample_time            # s
bool lock_step                 # the plant waits for this step's command

float64[] y                    # outputs at this step
float64[] u_applied            # input accepted for the step before, after clamps and holds
float64[] earlier              # rows (u_applied, y) of the last few steps, oldest first

bool missed                    # the step before was under control and had no valid command
float64 latency                # s from the measurement before to its command; NaN if none or in lock-step
float64[] true_mismatch        # simulation only: effective input minus u_applied

string[] names                 # inputs, then outputs
string[] units                 # likewise
