"""Functions of a diffusion operator whose modes separate into those along each direction."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from schemes.discretisation.mesh import Mesh

MOST_NODES = 2049  # along one direction, since the modes are a dense matrix

KEPT_FACTORS = 16  # enough for the functions that the stages of one step use


class Modes:
    def __init__(self, mesh: Mesh, moves: Array, directions: Sequence[Any]) -> None:
        if max(mesh.shape) > MOST_NODES:
            raise NotApplicable(f"the modes of diffusion are found for at most {MOST_NODES:,} nodes along a direction")
        blocks = [slice(row * mesh.size, (row + 1) * mesh.size) for row in range(len(moves))]
        self._species = [
            _Own(mesh, own > 0, [part[block, block] for part in directions]) for own, block in zip(moves, blocks)
        ]

    def apply(self, function: Callable[[Array], Array], a: float, u: Array) -> Array:
        """function(`a` times the diffusion operator) applied to the state `u`."""
        return np.array([own.apply(function, a, row) for own, row in zip(self._species, u)])


class _Own:
    """One species. The nodes that are not held form a rectangle, on which the operator is a sum over the directions."""

    def __init__(self, mesh: Mesh, free: Array, directions: Sequence[Any]) -> None:
        from scipy.sparse.linalg import splu

        self._free, self._bases, rates = free, [], []
        numbers = np.arange(mesh.size).reshape(mesh.shape)
        for axis, operator in enumerate(directions):
            line = np.ravel(numbers if len(directions) == 1 else numbers.take(1, axis=1 - axis))
            line = line[free[line]]
            root = np.sqrt(mesh.weights[line])  # under these weights the operator is symmetric
            values, vectors = np.linalg.eigh(root[:, None] * operator[line][:, line].toarray() / root)
            self._bases.append((vectors.T * root, vectors / root[:, None]))
            rates.append(np.minimum(values, 0))
        self._rates = rates[0] if len(rates) == 1 else np.add.outer(*rates)
        whole = sum(directions[1:], directions[0])[free]
        self._pull = whole[:, ~free]
        self._steady = splu(whole[:, free].tocsc()) if self._pull.count_nonzero() else None
        self._factors: dict[Any, Array] = {}

    def apply(self, function: Callable[[Array], Array], a: float, u: Array) -> Array:
        if (function, a) not in self._factors:
            self._factors = dict(list(self._factors.items())[-KEPT_FACTORS:])
            self._factors[function, a] = function(np.append(a * self._rates, 0.0))
        *_, at_rest = factors = self._factors[function, a]
        steady = u.copy()  # the part that the held nodes keep up, which diffusion leaves alone
        steady[self._free] = -self._steady.solve(self._pull @ u[~self._free]) if self._steady else 0
        waves = self._transformed((u - steady)[self._free].reshape(self._rates.shape), 0)
        result = at_rest * steady
        result[self._free] += self._transformed(factors[:-1].reshape(waves.shape) * waves, 1).ravel()
        return result

    def _transformed(self, values: Array, back: int) -> Array:
        for basis in self._bases:
            values = (basis[back] @ values).T
        return values
