"""The faces between each node's cell and its neighbours', through which a conservative scheme sends its fluxes."""

from functools import cached_property

import numpy as np

from problems.program import Array
from schemes.mesh import Mesh


class Faces:
    """Every array has a first axis over a node's faces: lower x, upper x, lower y, upper y. The rest is a state's.

    A scheme says only what *leaves* each node. What arrives is what its neighbours send, so the total is kept,
    and one formula serves either sign of the velocity and any direction. A model without a velocity has no faces.
    """

    def __init__(self, mesh: Mesh, moves: Array, velocity: Array, diffusivity: Array, shape: tuple[int, ...]) -> None:
        """`velocity` points outward, and on a side it is zero unless the flow can cross. The arguments are flat."""
        self._mesh, self._count, self._shape = mesh, len(velocity), (len(velocity), *shape)
        self._moves = moves.reshape(shape)
        self.velocity, self.diffusivity = velocity.reshape(self._shape), diffusivity.reshape(self._shape)
        spacings = np.repeat([axis.h for axis in mesh.axes], 2)[: self._count]
        self.spacing = spacings.reshape(-1, *[1] * len(shape))
        self._stencils: dict[int, tuple[Array, Array]] = {}

    def _spread(self, table: Array) -> Array:
        return (
            table[: self._count].reshape(self._count, 1, *self._shape[2:])
            if self._count
            else np.zeros(self._shape, table.dtype)
        )

    @cached_property
    def on_side(self) -> Array:
        return self._spread(self._mesh.on_side)

    @cached_property
    def _widths(self) -> Array:
        return self._spread(self._mesh.widths)

    @cached_property
    def upwind(self) -> Array:
        """The speed at which the flow leaves through each face."""
        return np.maximum(self.velocity, 0)

    def beyond(self, u: Array, count: int) -> Array:
        """u at `count` nodes from each node towards each face. Past a side, it is continued in a straight line."""
        if count not in self._stencils:
            self._stencils[count] = self._mesh.towards(count)
        edge, mirror = (nodes[: self._count] for nodes in self._stencils[count])
        flat = u.reshape(len(u), -1)
        return (2 * flat[:, edge] - flat[:, mirror]).swapaxes(0, 1).reshape(self._shape)

    def leaving(self, flux: Array) -> Array:
        """What these outward fluxes take from each node."""
        return (flux / self._widths).sum(axis=0) * self._moves

    def arriving(self, flux: Array) -> Array:
        """What they bring to it."""
        if not self._count:
            return self.leaving(flux)
        flat = flux.reshape(self._count, self._shape[1], self._moves[0].size)
        sent = [flat[face ^ 1][:, self._mesh.neighbours[face]] for face in range(self._count)]
        return self.leaving(np.where(self.on_side, 0, np.reshape(sent, self._shape)))

    def entering(self, u: Array) -> Array:
        """What the flow brings in across a side that has a gradient given."""
        return self._entering_rate * u

    @cached_property
    def _entering_rate(self) -> Array:
        return self.leaving(np.where(self.on_side, np.maximum(-self.velocity, 0), 0))

    def net(self, flux: Array, u: Array) -> Array:
        """The rate of change from these fluxes between nodes, while across a side the flow carries u."""
        return self.arriving(flux) - self.leaving(np.where(self.on_side, self.velocity * u, flux))

    def donor_speeds(self, u: Array) -> Array:
        """Speeds s >= 0 at which each node gives away its own u >= 0, as schemes need them that stay positive.

        Where u is smooth, s u is the central flux. Where the next node holds over three times as much, it is less.
        """
        if not self._count:
            return self.velocity
        share = np.clip((1 + self.beyond(u, 1) / np.maximum(u, 1e-200)) / 2, 0, 2)
        return self.upwind * np.where(self.on_side, 1, share)
