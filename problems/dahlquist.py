"""Dahlquist's test equation w' = z w, with a different z at every node."""

from dataclasses import dataclass

import numpy as np

from problems.kinetics import Flows
from problems.program import Array, Time, reciprocal


@dataclass(frozen=True, eq=False)
class Dahlquist:
    """Kinetics for two species, the real and the imaginary part of w."""

    z: Array

    def at(self, x: Array) -> "Dahlquist":
        return self

    def _turning(self, u: Array) -> Array:
        return self.z.imag * np.array([-u[1], u[0]])

    def reaction(self, t: Time, u: Array) -> Array:
        return self.z.real * u + self._turning(u)

    def jacobian(self, t: Time, u: Array) -> Array:
        return np.array([[self.z.real, -self.z.imag], [self.z.imag, self.z.real]])

    def production(self, t: Time, u: Array) -> Array:
        return np.maximum(self.z.real, 0) * u + np.maximum(self._turning(u), 0)

    def loss_rate(self, t: Time, u: Array) -> Array:
        return np.maximum(-self.z.real, 0) + np.maximum(-self._turning(u), 0) * reciprocal(u)

    def flows(self, t: Time, u: Array) -> Flows:
        return Flows(np.zeros((2, *u.shape)), self.production(t, u), self.loss_rate(t, u) * u)
