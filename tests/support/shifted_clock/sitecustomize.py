"""Gives a process a wall clock that is off by some seconds, as another host's would be."""

import os
import time

SHIFT, real = int(float(os.environ["CLOCK_SHIFT"]) * 1e9), time.time_ns
time.time_ns = lambda: real() + SHIFT
time.time = lambda: time.time_ns() / 1e9
