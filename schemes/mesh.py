"""The nodes of a line or a rectangle. Measurements see them as one flat list, whatever the dimension."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from problems.errors import InputError
from problems.program import Array
from schemes.grid import MAX_NODES, Grid

SIDES = ("left", "right", "bottom", "top")


@dataclass(frozen=True)
class Mesh:
    axes: tuple[Grid, ...]

    def __post_init__(self) -> None:
        if self.size > MAX_NODES:
            raise InputError(
                f"the grid has {' x '.join(map(str, self.shape))} nodes; the limit is {MAX_NODES:,} in all"
            )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.nodes for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def coordinates(self) -> Array:
        """Shape (directions, nodes)."""
        return np.array([along.ravel() for along in np.meshgrid(*(axis.x for axis in self.axes), indexing="ij")])

    @property
    def points(self) -> Array:
        """As a model takes them: x for each node, or (x, y)."""
        return self.coordinates[0] if len(self.axes) == 1 else self.coordinates.T

    @cached_property
    def indices(self) -> Array:
        """Each node's number along each direction, shape (directions, nodes)."""
        return np.indices(self.shape).reshape(len(self.axes), -1)

    @cached_property
    def weights(self) -> Array:
        """Each node's share of the total, in cells."""
        return reduce(np.multiply.outer, (axis.weights for axis in self.axes)).ravel()

    @cached_property
    def is_inner(self) -> Array:
        return np.logical_and.reduce([(row > 0) & (row < axis.cells) for row, axis in zip(self.indices, self.axes)])

    def shared_with(self, coarser: "Mesh") -> Array:
        """Which of these nodes are those of a coarser mesh."""
        ratio = self.axes[0].cells // coarser.axes[0].cells
        return np.flatnonzero((self.indices % ratio == 0).all(axis=0))

    def regions(self) -> dict[str, Array]:
        """The nodes in the middle, and those in the eighth of the domain beside the middle of each side."""
        eighths = 8 * self.indices / [[axis.cells] for axis in self.axes]
        middle = (eighths >= 3) & (eighths <= 5)
        found = {"interior": middle.all(axis=0)}
        for side, name in enumerate(SIDES[: 2 * len(self.axes)]):
            near = eighths[side // 2] >= 7 if side % 2 else eighths[side // 2] <= 1
            beside = np.delete(middle, side // 2, axis=0).all(axis=0)
            found[f"{name} {'end' if len(self.axes) == 1 else 'side'}"] = near & beside
        return found
