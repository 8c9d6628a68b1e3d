"""One simulation for every drawn rig. It is compiled, since an optimiser runs it so often.

Inputs count from the safe input, as shares of the way to their limit. Outputs are of order one.
"""

import math

import numpy as np
from numba import njit

# The columns of a rig's table, which has one row for each channel. Times are in samples.
COLUMNS = 16
(
    LOWER_EDGE,  # of the dead zone
    UPPER_EDGE,
    DELAY,
    CYCLE,  # of switched power, or zero
    FRICTION,  # the input that it takes to slide
    BREAKAWAY,  # times as much at rest
    SPEED,  # the state on which friction acts
    OUTFLOW,  # the input that it takes to hold a tank's level at one
    DRIFT,  # the size of a slow sine of load, as from a room
    DRIFT_RATE,
    DRIFT_PHASE,
    NOISE,
    COUNT,
    EVERY,  # samples between two reports of the sensor
    LEAST_INPUT,
    SUBSTEPS,
) = range(COLUMNS)


@njit(cache=True)
def advance(a, b, c, table, x, pipe, k, u, load, gain):
    """Moves the state `x` through sample `k`. `pipe` holds the drive on its way to the rig."""
    substeps, (states, inputs), room = int(table[0, SUBSTEPS]), b.shape, pipe.shape[1]
    after = np.empty(states)
    for tick in range(k * substeps, (k + 1) * substeps):
        for n in range(states):
            after[n] = 0.0
            for other in range(states):
                after[n] += a[n, other] * x[other]
        for i in range(inputs):
            own = table[i]
            drive = u[i] - min(max(u[i], own[LOWER_EDGE]), own[UPPER_EDGE])
            cycle = int(own[CYCLE] * substeps)
            if cycle:
                drive = min(max(drive * cycle - tick % cycle, 0.0), 1.0)
            pipe[i, tick % room] = drive
            late = own[DELAY] * substeps
            newer, older = (
                pipe[i, (tick - int(late)) % room],
                pipe[i, (tick - int(late) - 1) % room],
            )
            force = gain * (newer + late % 1 * (older - newer)) + load[i]
            if own[DRIFT]:
                force += own[DRIFT] * math.sin(own[DRIFT_RATE] * k + own[DRIFT_PHASE])
            if own[OUTFLOW]:
                force -= own[OUTFLOW] * math.sqrt(max(x[0], 0.0))
            for n in range(states):
                after[n] += b[n, i] * force
        for i in range(inputs):
            if table[i, FRICTION]:  # it takes as much of the new speed away as it can
                speed = int(table[i, SPEED])
                most = table[i, FRICTION] * (table[i, BREAKAWAY] if abs(x[speed]) < 1e-7 else 1.0)
                grip = min(max(after[speed] / b[speed, i], -most), most)
                for n in range(states):
                    after[n] -= b[n, i] * grip
        if table[0, OUTFLOW]:
            after[0] = max(after[0], 0.0)
        x[:] = after


@njit(cache=True)
def sense(c, table, x, k, noise, true, seen):
    """Writes the outputs at sample `k` into `true`, and the sensor's report into `seen`."""
    for j in range(len(c)):
        true[j] = 0.0
        for n in range(len(x)):
            true[j] += c[j, n] * x[n]
        if k % int(table[j, EVERY]) == 0:
            seen[j] = true[j] + table[j, NOISE] * noise[j]
            if table[j, COUNT]:
                seen[j] = np.rint(seen[j] / table[j, COUNT]) * table[j, COUNT]
