"""Each board type's channels, options and rig, at the parameters that the vendor publishes.

The sources are the user manuals of the Qube-Servo, the Qube-Servo 3 and the Aero 2, and the Aero's
parameter files in Quanser_Academic_Resources. The windings' inductance, 0.15 ms, is left out. A
motor whose amplifier is off is simulated as one that gets 0 V.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from plant_sim.linear import discretise
from plant_sim.torsion import TorsionRig

DISC = 0.053 * 0.0248**2 / 2 + 0.6e-6  # kg·m², with its hub


class Rig:
    """x' = a x + b volts, whose first states are the encoders' angles."""

    def __init__(self, a, b, encoders, period):
        self._a, self._b = discretise(np.array(a, float), np.array(b, float), period)
        self._state, self._encoders = np.zeros(len(a)), encoders

    def advance(self, volts):
        self._state = self._a @ self._state + self._b @ volts

    def angles(self):
        return self._state[: self._encoders]

    def speeds(self):
        return np.pad(self._state[self._encoders :], (0, 2 * self._encoders - len(self._state)))


def qube(resistance, constant, rotor):
    """With the inertia disc, so that nothing is on the pendulum's encoder."""
    drive = constant / resistance / (rotor + DISC)
    a = [[0, 0, 1], [0, 0, 0], [0, 0, -constant * drive]]
    return lambda period: Rig(a, [[0], [0], [drive]], 2, period)


def aero(period):
    """As a helicopter. The states are the rotors', the pitch and the yaw angle, then their speeds.

    The vendor gives thrust per volt. Here it follows the rotor's speed, with that steady value.
    """
    resistance, constant, drag, rotor = 8.4, 0.042, 8e-5, 4.403e-5
    arm, inertia, damping = 0.16743, np.array([0.02319, 0.02381]), np.array([0.00199, 0.00192])
    thrust = np.array([[0.00321, 0.00137], [-0.00319, 0.00610]])
    drive = constant / resistance / rotor
    decay = constant * drive + drag / rotor
    a, b = np.zeros((8, 8)), np.zeros((8, 2))
    a[:4, 4:] = np.eye(4)
    a[4:, 4:] = -np.diag([decay, decay, *(damping / inertia)])
    a[6, 2] = -0.00744 / inertia[0]
    a[6:, 4:6] = arm * thrust / inertia[:, None] * decay / drive
    b[4:6] = drive * np.eye(2)
    return Rig(a, b, 4, period)


@dataclass(frozen=True)
class Board:
    rig: Callable  # of the sample time
    counts_per_turn: tuple[int, ...]  # of the rig's encoders
    encoders: int
    outputs: int  # analog, and as many digital
    largest_volts: float
    options: tuple[str, ...] = ()
    motors: int = 1
    built_in: bool = True  # motor i is driven only while digital output i is high
    sign: int = 1  # of the motor's volts at a positive output
    dead_band: float = 0.0  # the amplifier's, which the options for compensation take away
    counter_bits: int = 24
    inputs: int = 0  # digital: a Qube's amplifier fault, stall and stall error
    winding: tuple[float, float] | None = None  # ohms and V s; analog input i is motor i's current
    others: tuple[int, ...] = ()  # other inputs


QUBE3_OPTIONS = (
    *("deadband_compensation", "pwm_en", "enc0_velocity", "enc1_velocity"),
    *("min_diode_compensation", "max_diode_compensation"),
)
BOARDS = {
    "q8_usb": Board(
        TorsionRig,
        (4096,) * 3,
        encoders=8,
        outputs=8,
        largest_volts=10.0,
        options=("update_rate", "decimation"),
        built_in=False,
        sign=-1,
        counter_bits=32,
    ),
    "q2_usb": Board(
        qube(8.4, 0.042, 4.0e-6),  # any motor will do
        (2048, 2048),
        encoders=2,
        outputs=2,
        largest_volts=10.0,
        options=("d0", "d1", "led", "update_rate", "decimation"),
        built_in=False,
        counter_bits=16,
    ),
    "qube_servo2_usb": Board(
        qube(8.4, 0.042, 4.0e-6),
        (2048, 2048),
        2,
        1,
        15.0,
        inputs=3,
        winding=(8.4, 0.042),
        others=(14000,),
    ),
    "qube_servo3_usb": Board(
        qube(7.5, 0.0422, 1.4e-6),
        (2048, 2048),
        2,
        1,
        15.0,
        QUBE3_OPTIONS,
        dead_band=0.65,
        inputs=3,
        winding=(7.5, 0.0422),
        others=(14000, 14001),
    ),
    "quanser_aero2_usb": Board(
        aero,
        (2048, 2048, 2880, 4096),
        4,
        2,
        24.0,
        motors=2,
        winding=(8.4, 0.042),
        others=(3000, 3001, 3002, 14000, 14001, 14002, 14003),
    ),
}
