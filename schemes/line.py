"""The fast case: constant diffusion on a line with zero-flux or fixed ends. Its solves are banded, and take batches."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from problems.program import Array, Time
from schemes.banded import solve_apart, solve_block_tridiagonal, solve_tridiagonal
from schemes.faces import Faces
from schemes.grid import Grid
from schemes.mesh import Mesh
from schemes.space import Space


class Line(Space):
    def __init__(self, grid: Grid, diffusivity: Sequence[float] | Array, runs: int = 1) -> None:
        self.grid, self.mesh, self.runs = grid, Mesh((grid,)), runs
        self.points, self.boundary, self.holds = np.tile(grid.x, runs), grid.boundary, grid.fixed
        self.diffusivity = np.array(diffusivity, dtype=float)
        self.species = self.band = len(self.diffusivity)
        self._factors: dict[Any, Array] = {}

        position, moves = np.tile(np.arange(grid.nodes), runs), np.tile(grid.moves, runs)
        self.moves = np.broadcast_to(moves, (self.species, len(moves)))
        self._rate = self.diffusivity[:, None] / grid.h**2 * moves
        self.outflow_rate = 2 * self._rate
        # The mirrored neighbour counts twice. Halving those rows keeps the matrices symmetric, so that
        # LAPACK never pivots, and a solve that should be positive is positive in floating point too.
        # For the same reason the row of a fixed end, which has no neighbours in it, outweighs all others.
        self._row_weight = np.where(moves, np.tile(grid.weights, runs), 2.0**400)
        self._below, self._above = self._rate * (position > 0), self._rate * (position < grid.cells)

    def __reduce__(self) -> tuple[Any, ...]:
        return Line, (self.grid, self.diffusivity, self.runs)

    def copies(self, runs: int) -> "Line":
        return Line(self.grid, self.diffusivity, runs)

    @property
    def fastest_rate(self) -> float:
        return 4 * float(self.diffusivity.max()) / self.grid.h**2

    def matrix(self) -> Any:
        from scipy import sparse

        below, above = (self._below / self.grid.weights).ravel(), (self._above / self.grid.weights).ravel()
        return sparse.diags([below[1:], -self.outflow_rate.ravel(), above[:-1]], [-1, 0, 1], format="csr")

    def diffusion(self, u: Array) -> Array:
        result = self._second_difference(u)
        result *= self._rate
        return result

    def transport_of(self, u: Array) -> Array:
        return self.diffusion(u)

    def along(self, axis: int, u: Array) -> Array:
        return self.diffusion(u)

    def solve_along(self, axis: int, b: Array, a: Time) -> Array:
        return self.solve_diffusion(b, a, 0.0, None)

    def advection(self, u: Array) -> Array:
        return np.zeros_like(u)

    def diffusivity_at(self, places: Array) -> Array:
        return np.repeat(self.diffusivity[:, None], len(places), axis=1)

    def velocity_at(self, places: Array) -> Array:
        return np.zeros((self.species, 1, len(places)))

    @cached_property
    def faces(self) -> Faces:
        none = np.zeros((0, *self.moves.shape))
        return Faces(self.mesh, self.moves, none, none, self.moves.shape)

    def inflow(self, u: Array) -> Array:
        return self._rate * self._neighbours(u)

    def fourth_difference(self, u: Array) -> Array:
        """The five-point h^4 u_xxxx. It is zero at and beside a fixed end, where the stencil does not fit."""
        fourth = self._second_difference(self._second_difference(u))
        if self.grid.fixed:
            fourth.reshape(-1, self.grid.nodes)[:, [0, 1, -2, -1]] = 0
        return fourth

    def diffusion_function(self, function: Callable[[Array], Array], a: Time, u: Array) -> Array:
        """function(a D d^2/dx^2) u. Cosines diagonalise the stencil; between fixed ends, sines do."""
        from scipy import fft

        grid, by_run = self.grid, u.reshape(len(u), self.runs, -1)
        steps = np.reshape(a, (-1, 1))[:: grid.nodes]
        key = (function, steps.tobytes())
        if key not in self._factors:
            if len(self._factors) > 32:
                self._factors.clear()
            symbol = -4 * np.sin(np.linspace(0, np.pi / 2, grid.nodes)) ** 2 / self.grid.h**2
            self._factors[key] = function(self.diffusivity[:, None, None] * steps * symbol)
        factors = self._factors[key]
        if not grid.fixed:
            return fft.idct(factors * fft.dct(by_run, 1), 1).reshape(u.shape)
        line = np.linspace(by_run[..., 0], by_run[..., -1], grid.nodes, axis=-1)  # diffusion leaves it alone
        result = factors[..., :1] * line
        result[..., 1:-1] += fft.idst(factors[..., 1:-1] * fft.dst((by_run - line)[..., 1:-1], 1), 1)
        return result.reshape(u.shape)

    def solve_diffusion(self, b: Array, a: Time, loss_rate: Array | float, speeds: Array | None) -> Array:
        centre = self._row_weight * (1 + a * (2 * self._rate + loss_rate))
        right = self._row_weight * b
        return solve_apart(solve_tridiagonal, self.runs, -a * self._below, centre, -a * self._above, right)

    def solve_coupled(self, b: Array, a: Time, matrix: Array, weights: Array | None, speeds: Array | None) -> Array:
        below, diagonal, above = -a * self._below, 2 * a * self._rate, -a * self._above
        if weights is not None:
            below[:, 1:] *= weights[:, :-1]
            above[:, :-1] *= weights[:, 1:]
            diagonal = diagonal * weights
        centre = np.multiply(matrix, -a * self._row_weight, order="C")
        centre.reshape(-1, len(self.points))[:: len(b) + 1] += self._row_weight * (1 + diagonal)
        right = self._row_weight * b
        return solve_apart(solve_block_tridiagonal, self.runs, below, centre, above, right)

    def _second_difference(self, u: Array) -> Array:
        """u[m-1] - 2 u[m] + u[m+1], with a mirrored ghost node at each end."""
        nodes, flat = self.grid.nodes, u.ravel()
        rise, result = flat[1:] - flat[:-1], np.empty_like(flat)
        np.subtract(rise[1:], rise[:-1], out=result[1:-1])
        result[::nodes] = 2 * rise[::nodes]
        result[nodes - 1 :: nodes] = -2 * rise[nodes - 2 :: nodes]
        return result.reshape(u.shape)

    def _neighbours(self, u: Array) -> Array:
        """u[m-1] + u[m+1], mirrored likewise. No subtraction, so round-off cannot make it negative."""
        nodes, flat = self.grid.nodes, u.ravel()
        total = np.empty_like(flat)
        np.add(flat[:-2], flat[2:], out=total[1:-1])
        total[::nodes] = 2 * flat[1::nodes]
        total[nodes - 1 :: nodes] = 2 * flat[nodes - 2 :: nodes]
        return total.reshape(u.shape)
