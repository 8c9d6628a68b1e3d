"""The baseline: one PID for each channel, tuned by an optimiser on the true rig for one task.

It has a filtered derivative and anti-windup, and jumps across as much of the true dead zone as is
best. Its peak sensitivity is at most 2, and the sensor's noise at most 5 % of the input's range in
its command.
"""

import math

import numpy as np
from numba import njit
from scipy.optimize import differential_evolution

from population import physics as p

PEAK, NOISE = 2.0, 0.05
INFEASIBLE = 100.0
GENES = 6


@njit(cache=True)
def _error(a, b, c, table, x, pipe, u, pids, wanted, loads, noise, scored_from):
    """Each row of `pids` is kp, ki, kd, the filter's share, and the two shares of `GENES`."""
    x, pipe, u, channels = x.copy(), pipe.copy(), u.copy(), len(table)
    true, seen, slope, before = np.zeros((4, channels))
    integral, command, total = u.copy(), u.copy(), 0.0
    for i in range(channels):
        integral[i] -= pids[i, 5] * min(max(u[i], table[i, p.LOWER_EDGE]), table[i, p.UPPER_EDGE])
    for k in range(len(wanted)):
        p.sense(c, table, x, k, noise[k], true, seen)
        for i in range(channels):
            kp, ki, kd, fresh, weight, share = pids[i]
            error, shown = wanted[k, i] - seen[i], weight * wanted[k, i] - seen[i]
            slope[i] += fresh * ((shown - before[i] if k else 0.0) - slope[i])
            before[i] = shown
            free = kp * error + integral[i] + kd * slope[i]
            free += share * table[i, p.UPPER_EDGE if free > 0 else p.LOWER_EDGE]
            command[i] = min(max(free, table[i, p.LEAST_INPUT]), 1.0)
            if (free - command[i]) * error <= 0:
                integral[i] += ki * error
            total += abs(true[i] - wanted[k, i]) * (k >= scored_from)
        p.advance(a, b, c, table, x, pipe, k, u, loads[k], 1.0)
        u[:] = command
    return total / ((len(wanted) - scored_from) * channels)


@njit(cache=True)
def _breaches(plant, z, pids):
    """At how many frequencies the sensitivity at the input is beyond `PEAK`."""
    count, size = 0, len(pids)
    loop, gram = np.empty((2, size, size), np.complex128)
    for f in range(len(z)):
        for i in range(size):
            kp, ki, kd, fresh = pids[i, :4]
            law = kp + ki / (z[f] - 1) + kd * fresh * (z[f] - 1) / (z[f] - 1 + fresh)
            for j in range(size):
                loop[i, j] = (i == j) + law * plant[f, i, j]
        for i in range(size):
            for j in range(size):
                gram[i, j] = -(i == j) / PEAK**2
                for n in range(size):
                    gram[i, j] += loop[n, i].conjugate() * loop[n, j]
        for i in range(size):  # the bound holds where this is positive definite
            if gram[i, i].real <= 0:
                count += 1
                break
            for j in range(i + 1, size):
                factor = gram[j, i] / gram[i, i]
                for n in range(i, size):
                    gram[j, n] -= factor * gram[i, n]
    return count


def _response(rig, level, z):
    """Of the rig's linear part, with the sample that a command waits and the sensor's hold."""
    design, own = rig.design, rig.table[0]
    a, s = design.a.copy(), np.log(z)[:, None, None]
    if own[p.OUTFLOW]:
        a[0, 0] -= design.b[0, 0] * own[p.OUTFLOW] / 2 / math.sqrt(level[0])
    late = 1 + own[p.DELAY] + (own[p.EVERY] - 1) / 2
    held = (1 - np.exp(-s)) / s * np.exp(-s * late)
    return design.c @ np.linalg.solve(s * np.eye(len(a)) - a, design.b[None]) * held


def best_error(rig, task):
    """The mean absolute error of the best PID that was found, on other noise than its tuning's."""
    channels, scale, own = len(rig.table), rig.design.time_scale, rig.table[0]
    z = np.exp(1j * np.geomspace(0.02 / scale, math.pi, 500 if channels == 1 else 200))
    plant = _response(rig, task.wanted.mean(axis=0), z)
    rig.rest_at(task.wanted[0])
    noises = np.random.default_rng(0).standard_normal((2, *task.wanted.shape))
    sensor = math.hypot(own[p.NOISE], own[p.COUNT] / 12**0.5)

    def pids(genes):
        rate, ti, td, lag, weight, share = np.reshape(genes, (-1, GENES)).T
        ki, td, lag = 10**rate / scale * sizes, 10**td * scale, 10**lag * scale
        kp = ki * 10**ti * scale
        return np.column_stack(np.broadcast_arrays(kp, ki, kp * td, 1 / (1 + lag), weight, share))

    def error(each, noise):
        state = rig.table, rig.x, rig.pipe, rig.u
        return _error(*rig.matrices, *state, each, *task[:2], noise, task.scored_from)

    def cost(genes):
        each = pids(genes)
        kp, _, kd, fresh = each.T[:4]
        loud = sensor * np.hypot(kp + kd * fresh, kd * fresh**1.5 / (2 - fresh) ** 0.5).max()
        loud /= NOISE * (1 - own[p.LEAST_INPUT])
        if excess := _breaches(plant, z, each) + max(math.log(loud + 1e-300), 0):
            return INFEASIBLE + excess
        return math.log(min(error(each, noises[0]), 1e9))

    sizes = 1 / np.abs(np.diagonal(plant[np.argmin(np.abs(np.angle(z) - 1 / scale))]))
    bounds = [(-2, 3.5), (-2, 2), (-2.7, 0.7), (-3.5, 0), (0, 1), (0, 1)]
    options = {"tol": 0, "polish": False, "seed": 0, "recombination": 0.9}
    found = differential_evolution(cost, bounds, popsize=8, maxiter=45, **options)
    if channels > 1:  # each loop's own gains, from the best that they can share
        start = np.tile(found.x, channels)
        near = start + np.random.default_rng(0).normal(0, 0.08, (40, len(start)))
        bounds, first = bounds * channels, np.vstack([start, near])
        found = differential_evolution(cost, bounds, init=first, maxiter=25, **options)
    return error(pids(found.x), noises[1]) if found.fun < INFEASIBLE else math.inf
