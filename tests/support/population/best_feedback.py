"""The baseline of rigs with two sensors: state feedback that an optimiser tunes on the true rig.

It has an integral with anti-windup, takes speeds from filtered differences, and jumps across as
much of the true dead zone as is best. Its peak sensitivity at the input is at most 2, and it keeps
the second output's limit. It may shape the reference by its weights, and by a lag.
"""

import math

import numpy as np
from numba import njit
from scipy import linalg
from scipy.optimize import differential_evolution

from population import underactuated
from population.best_pid import INFEASIBLE, NOISE, PEAK


def square(design, periods=2):
    """The reference of each sample. The first period is not scored."""
    steps = round(design.period / design.sample_time)
    return design.amplitude * np.where(np.arange(periods * steps) % steps < steps / 2, 1.0, -1.0)


@njit(cache=True)
def simulated(kind, q, dead_zone, step, steps, volts, counts, gains, wanted, noise):
    """The mean error and move of the second half, and the second output's peak.

    `gains` are those on both outputs and their changes, the integral's, the filter's share, the
    reference's weight and the share of its lag, and the share of the dead zone.
    """
    x, slope, before = np.zeros(4), np.zeros(2), np.zeros(2)
    on_sum, fresh, weight, eager, share = gains[4:]
    u = integral = shaped = error = travel = peak = 0.0
    for k in range(len(wanted)):
        shaped += eager * (wanted[k] - shaped)
        free = integral + gains[0] * weight * shaped
        for j in range(2):
            seen = np.rint((x[j] + noise[k, j]) / counts[j]) * counts[j]
            slope[j] += fresh * (seen - before[j] - slope[j])
            before[j] = seen
            free -= gains[j] * seen + gains[2 + j] * slope[j]
        free += share * math.copysign(dead_zone, free)
        command, growth = min(max(free, -volts), volts), on_sum * (shaped - before[0])
        integral += growth * ((free - command) * growth <= 0)
        if 2 * k >= len(wanted):
            error, travel = error + abs(x[0] - wanted[k]), travel + abs(command - u)
        underactuated.advance(kind, q, dead_zone, x, u, 0.0, step, steps)
        u, peak = command, max(peak, abs(x[1]))
        if not peak < 1e3:
            return 1e9, 1e9, 1e9
    return 2 * error / len(wanted), 2 * travel / len(wanted), peak


def run(design, gains, seed=0):
    """The error, the travel in a second, and the second output's peak over its limit."""
    wanted, (rig, timing) = square(design), design.physics
    noise = np.random.default_rng(seed).standard_normal((len(wanted), 2)) * design.noise
    settings = float(design.volts), np.array(design.counts), np.array(gains, float)
    error, move, peak = simulated(*rig, *timing, *settings, wanted, noise)
    return error, move / design.sample_time, peak / design.bound


def of_stabiliser(design):
    """Its gains, as `run` takes them."""
    (kp,), (kd,) = design.stabiliser["kp"], design.stabiliser["kd"]
    return [*kp, *np.divide(kd, design.sample_time), 0, 1, 1, 1, 0]


def best_error(design):
    """The mean absolute error of the best that was found, on other noise than its tuning's."""
    (a, b), period = design.linear(), design.sample_time
    n, z = len(a), np.exp(1j * np.geomspace(1e-4, math.pi, 300))
    plant = np.linalg.solve(z[:, None, None] * np.eye(n) - a, b[None])[:, :2, 0] / z[:, None]
    sensor = np.hypot(design.noise, np.divide(design.counts, 12**0.5))
    summed = linalg.block_diag(a, 1)
    summed[n, 0], pushed = 1, np.vstack([b, 0])
    sizes = np.array([design.amplitude, design.bound])

    def gains(genes):
        """From an LQR's weights, so that most are stable; each is then varied on its own."""
        prices = 10 ** genes[:5] / np.r_[sizes, sizes, design.amplitude / period] ** 2
        q, r = np.diag(np.r_[prices[:n], prices[4]]), design.volts**-2
        cost = linalg.solve_discrete_are(summed, pushed, q, [[r]])
        k = (pushed.T @ cost @ summed / (r + pushed.T @ cost @ pushed))[0]
        k = np.r_[k[:2], np.pad(k[2:n], (0, 4 - n)) / period, k[n]] * 10 ** genes[5:10]
        return np.r_[k, 10 ** genes[10], genes[11], 10 ** genes[12] * period, genes[13]]

    def is_stable(k):
        """The state, the waiting command, the last outputs, their slopes and the integral."""
        each = np.eye(n + 6)
        x, u, before, slope, integral = np.split(each, [n, n + 1, n + 3, n + 5])
        slope = slope + k[5] * (x[:2] - before - slope)
        command = integral - k[:2] @ x[:2] - k[2:4] @ slope
        loop = np.vstack([a @ x + b @ u, command, x[:2], slope, integral - k[4] * x[0]])
        return np.abs(np.linalg.eigvals(loop)).max() < 1

    def cost(genes):
        try:
            k = gains(genes)
        except (ValueError, np.linalg.LinAlgError):
            return 3 * INFEASIBLE
        law = k[:2] + np.outer(k[5] * (z - 1) / (z - 1 + k[5]), k[2:4])
        peak = np.abs(1 / (1 + np.sum(law * plant, axis=1) + k[4] / (z - 1) * plant[:, 0])).max()
        loud = np.linalg.norm(sensor * np.hypot(k[:2] + k[2:4] * k[5], k[2:4] * k[5] ** 1.5))
        excess = max(math.log(peak / PEAK), 0) + max(math.log(loud / (NOISE * 2 * design.volts)), 0)
        if excess or not is_stable(k):
            return INFEASIBLE + excess + INFEASIBLE * (not is_stable(k))
        error, _, over = run(design, k)
        return math.log(error) + (over > 1) * min(5 + over, 50)

    weights = [(-2, 3), (-3, 3), (-5, 0), (-6, -1), (-5, 4)]
    bounds = [
        *weights,
        *[(-0.4, 0.4)] * 5,
        (-1.3, 0),
        (0, 1.5),
        (-0.3, math.log10(1 / period)),
        (0, 1),
    ]
    options = {"tol": 0, "polish": False, "seed": 0, "recombination": 0.9}
    found = differential_evolution(cost, bounds, popsize=3, maxiter=70, **options)
    error, _, over = run(design, gains(found.x), seed=1)
    return error if found.fun < INFEASIBLE and over < 1.1 else math.inf
