"""A Quanser SRV02 servo with two torsion modules, from the vendor's nominal parameters."""

import math

import numpy as np

from ddeso_core.arrays import Array
from plant_sim.linear import LinearDynamics, discretise

TORQUE_PER_VOLT = 0.1284  # N·m/V at the load gear
SERVO_INERTIA = 2.18e-3  # kg·m²
SERVO_DAMPING = 0.015 + 0.0690  # N·m·s: bearings and back-EMF
FRICTION_STEP = 1e-3  # s; sticking and slipping are decided this often


class TorsionRig(LinearDynamics):
    """Volts in, the last disc's angle out. The state is three angles, then their speeds.

    Friction acts on the servo's shaft, and is given as the voltage that balances it.
    """

    def __init__(
        self,
        sample_time: float,
        *,
        stiffness: float = 1.0,
        disc_inertia: float = 5.45e-4,
        disc_damping: float = 0.0015,
        coulomb_friction: float = 0.0,
        static_friction: float = 0.0,
    ) -> None:
        inertia = np.array([[SERVO_INERTIA], [disc_inertia], [disc_inertia]])
        springs = stiffness * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
        damping = np.diag([SERVO_DAMPING, disc_damping, disc_damping])
        a = np.block([[np.zeros((3, 3)), np.eye(3)], [-springs / inertia, -damping / inertia]])
        b = np.zeros((6, 1))
        b[3] = TORQUE_PER_VOLT / SERVO_INERTIA
        super().__init__(*discretise(a, b, sample_time), np.eye(6)[[2]])

        self._stiffness = stiffness
        self._coulomb = coulomb_friction
        self._breakaway = max(static_friction, coulomb_friction)
        self._substeps = math.ceil(sample_time / FRICTION_STEP)
        self._sliding = discretise(a, b, sample_time / self._substeps)
        a[[0, 3]] = 0
        self._stuck = discretise(a, b, sample_time / self._substeps)[0]

    def angles(self) -> Array:
        """Servo, first disc and second disc, in radians."""
        return self.state[:3]

    def advance(self, u: Array) -> None:
        if not self._breakaway:
            super().advance(u)
            return
        for _ in range(self._substeps):
            self._advance_with_friction(float(u[0]))

    def _advance_with_friction(self, volts: float) -> None:
        x = self.state
        drive = volts - self._stiffness * (x[0] - x[1]) / TORQUE_PER_VOLT
        if x[3] == 0 and abs(drive) <= self._breakaway:
            self.state = self._stuck.dot(x)
            self.state[[0, 3]] = x[0], 0.0
            return
        direction = math.copysign(1.0, x[3] or drive)
        a, b = self._sliding
        self.state = a.dot(x) + b[:, 0] * (volts - direction * self._coulomb)
        if self.state[3] * direction < 0:
            self.state[3] = 0.0
