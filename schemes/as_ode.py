"""A whole semi-discrete system, transport included, as the reaction of one species for each of its unknowns."""

from dataclasses import dataclass

import numpy as np

from problems.compiled import Array, Time
from problems.probes import Derived
from schemes.system import System, shape_of


@dataclass(frozen=True, eq=False)
class AsOde(Derived):
    inner: System
    transport: Array  # a matrix on the flattened state

    def reaction(self, t: Time, u: Array) -> Array:
        rates = [self.inner.reaction(t, copy.reshape(shape_of(self.inner))).ravel() for copy in u.T]
        return np.array(rates).T + self.transport @ u

    def jacobian(self, t: Time, u: Array) -> Array:
        shape = shape_of(self.inner)
        blocks = np.array([self.inner.jacobian(t, copy.reshape(shape)).reshape(shape[0], shape[0], -1) for copy in u.T])
        spread = np.einsum("cijm,mn->imjnc", blocks, np.eye(blocks.shape[-1]))
        return spread.reshape(len(u), len(u), -1) + self.transport[:, :, None]
