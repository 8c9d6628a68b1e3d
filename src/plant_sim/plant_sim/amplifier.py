"""The two-stage current amplifier of Lazar and Verheijen (2022), averaged over the switching."""

import numpy as np

from plant_sim.linear import LinearDynamics, discretise

BUS_VOLTAGE = 360.0  # V
FILTER_L, FILTER_C, FILTER_R = 44e-6, 0.4e-6, 62.2e-6  # H, F, Ω
LOAD_L, LOAD_R = 20e-3, 10.0  # H, Ω


def amplifier(sample_time: float) -> LinearDynamics:
    """Two duty cycles in, the load current out.

    The state is each stage's inductor current and capacitor voltage, then the load current.
    """
    damping, per_l, per_c = FILTER_R / FILTER_L, 1 / FILTER_L, 1 / FILTER_C
    load = [FILTER_R, 1, -FILTER_R, -1, -(2 * FILTER_R + LOAD_R)]
    a = [
        [-damping, -per_l, 0, 0, damping],
        [per_c, 0, 0, 0, -per_c],
        [0, 0, -damping, -per_l, -damping],
        [0, 0, per_c, 0, per_c],
        [term / LOAD_L for term in load],
    ]
    b = BUS_VOLTAGE * per_l * np.eye(5)[:, [0, 2]]
    return LinearDynamics(*discretise(a, b, sample_time), [[0, 0, 0, 0, 1]])
