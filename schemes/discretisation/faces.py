"""The faces between each node's cell and its neighbours', through which a conservative scheme sends its fluxes."""

from functools import cached_property

import numpy as np

from problems.compiled import Array
from schemes.discretisation.mesh import Mesh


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
        self._stencils: dict[int, list[Array]] = {}
        self._has_sides = bool(mesh.on_side.any())

    def _spread(self, table: Array) -> Array:
        if not self._count:
            return np.zeros(self._shape, table.dtype)
        return table[: self._count].reshape(self._count, 1, *self._shape[2:])

    @cached_property
    def on_side(self) -> Array:
        return self._spread(self._mesh.on_side)

    @cached_property
    def _share(self) -> Array:
        """What a unit flux through each face does to its node."""
        return self._moves / self._spread(self._mesh.widths)

    @cached_property
    def upwind(self) -> Array:
        """The speed at which the flow leaves through each face."""
        return np.maximum(self.velocity, 0)

    def beyond(self, u: Array, count: int) -> Array:
        """u at `count` nodes from each node towards each face. Past a side, it is continued in a straight line."""
        if count not in self._stencils:
            self._stencils[count] = [self._places(nodes) for nodes in self._mesh.towards(count)]
        edge, mirror = self._stencils[count]
        return 2 * u.take(edge) - u.take(mirror) if self._has_sides else u.take(edge)

    def _places(self, nodes: Array) -> Array:
        """Where a node for each face lies in a flattened state, for every species."""
        firsts = np.arange(0, self._moves.size, self._mesh.size).reshape(-1, 1)
        return (firsts + nodes[: self._count, None]).reshape(self._shape)

    @cached_property
    def _facing(self) -> Array:
        """Where each face lies among the flattened faces, as the neighbour has it."""
        opposite = (np.arange(self._count) ^ 1).reshape(self.spacing.shape)
        return opposite * self._moves.size + self._places(self._mesh.neighbours)

    def leaving(self, flux: Array) -> Array:
        """What these outward fluxes take from each node."""
        return (flux * self._share).sum(axis=0) if self._count else np.zeros(self._moves.shape)

    def arriving(self, flux: Array) -> Array:
        """What they bring to it."""
        if not self._count:
            return np.zeros(self._moves.shape)
        return self.leaving(np.where(self.on_side, 0, flux.take(self._facing)))

    def entering(self, u: Array) -> Array:
        """What the flow brings in across a side that has a gradient given."""
        return self._entering_rate * u if self._count else np.zeros(self._moves.shape)

    @cached_property
    def _entering_rate(self) -> Array:
        return self.leaving(np.where(self.on_side, np.maximum(-self.velocity, 0), 0))

    def net(self, flux: Array, u: Array) -> Array:
        """The rate of change from these fluxes between nodes, while across a side the flow carries u."""
        return self.leaving(np.where(self.on_side, -self.velocity * u, flux.take(self._facing) - flux))

    def donor_speeds(self, u: Array) -> Array:
        """Speeds s >= 0 at which each node gives away its own u >= 0, as schemes need them that stay positive.

        Where u is smooth, s u is the central flux. Where the next node holds over three times as much, it is less.
        """
        if not self._count:
            return self.velocity
        share = np.clip((1 + self.beyond(u, 1) / np.maximum(u, 1e-200)) / 2, 0, 2)
        return self.upwind * np.where(self.on_side, 1, share)
