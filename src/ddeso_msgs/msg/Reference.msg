# A block of the reference trajectory. It replaces every earlier block.

uint64 first                   # Measurement.elapsed of the first row
float64[] values               # rows of outputs, one per step
bool holds                     # the last row stays valid until the next block
