"""The semi-discrete system that a scheme steps."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.kinetics import Flows, Kinetics
from problems.names import Parameters
from problems.program import Array, Time
from schemes.banded import solve_apart, solve_block_tridiagonal, solve_tridiagonal
from schemes.grid import Grid

if TYPE_CHECKING:
    from problems.model import Model


class System:
    """du/dt = D u_xx + f(t, u) on a grid. Every state has the shape (species, nodes).

    A batch of runs is several copies of the grid laid end to end, with one `t` and one `dt` a node,
    so a scheme written for one run steps a batch unchanged.
    """

    def __init__(
        self,
        kinetics: Kinetics,
        grid: Grid,
        diffusivity: Sequence[float] | Array,
        runs: int = 1,
        species: Sequence[str] = (),
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self._kinetics, self._grid, self._runs = kinetics, grid, runs
        self.x: Array = np.tile(grid.x, runs)
        self.h: float = grid.h
        self.species: tuple[str, ...] = tuple(species) or tuple(f"u{row + 1}" for row in range(len(diffusivity)))
        self.parameters: Mapping[str, float] = Parameters(parameters or {})
        self.diffusivity: Array = np.array(diffusivity, dtype=float)
        self.x.flags.writeable = self.diffusivity.flags.writeable = False
        self._local = kinetics.at(self.x)
        self._work: Counter[str] = Counter()
        self._factors: dict[Any, Array] = {}
        self._shape = (len(self.diffusivity), len(self.x))

        position = np.tile(np.arange(grid.nodes), runs)
        is_first, is_last = position == 0, position == grid.cells
        self._moves = np.tile(grid.moves, runs)
        self._rate = self.diffusivity[:, None] / self.h**2 * self._moves
        # The mirrored neighbour counts twice. Halving those rows keeps the matrices symmetric, so that
        # LAPACK never pivots, and a solve that should be positive is positive in floating point too.
        # For the same reason the row of a fixed end, which has no neighbours in it, outweighs all others.
        self._row_weight = np.where(self._moves, np.tile(grid.weights, runs), 2.0**400)
        self._below, self._above = self._rate * ~is_first, self._rate * ~is_last

    @classmethod
    def of(cls, model: "Model", cells: int | None = None) -> "System":
        """The system for `model`, on its own grid or on one with the given number of cells."""
        if cells is None:
            grid = Grid.with_spacing(model.domain, model.h, model.boundary)
        else:
            grid = Grid(model.domain, cells, model.boundary)
        return cls.on(grid, model)

    @classmethod
    def on(cls, grid: Grid, model: "Model") -> "System":
        return cls(model.kinetics, grid, model.diffusivity, 1, model.species, model.parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        return System, self._arguments(self._runs)

    def _arguments(self, runs: int) -> tuple[Any, ...]:
        return self._kinetics, self._grid, tuple(self.diffusivity), runs, self.species, self.parameters

    @property
    def boundary(self) -> str:
        """The kind of the ends. A scheme that asks is expected to be right for every kind."""
        self._work["boundary"] += 1
        return self._grid.boundary

    # The reaction

    def reaction(self, t: Time, u: Array) -> Array:
        """f(t, u), any manufactured source included."""
        self._work["evaluations"] += 1
        return self._held(self._local.reaction(t, self._state(u)))

    def source(self, t: Time) -> Array:
        """The manufactured source alone, for a scheme that has the model's own terms written in."""
        return self._held(np.zeros(self._shape) + self._local.source(t))

    def production(self, t: Time, u: Array) -> Array:
        """The non-negative P in f = P - L u."""
        self._work["evaluations"] += 1
        return self._held(self._local.production(t, self._state(u)))

    def loss_rate(self, t: Time, u: Array) -> Array:
        """The non-negative L in f = P - L u."""
        return self._held(self._local.loss_rate(t, self._state(u)))

    def flows(self, t: Time, u: Array) -> Flows:
        """f as non-negative flows `between[i, j]` from species j into i, a `source` and a `sink`."""
        self._work["evaluations"] += 1
        return Flows(*map(self._held, self._local.flows(t, self._state(u))))

    def jacobian(self, t: Time, u: Array) -> Array:
        """df/du, shape (species, species, nodes)."""
        self._work["jacobians"] += 1
        return self._held(self._local.jacobian(t, self._state(u)))

    # Diffusion

    def diffusion(self, u: Array) -> Array:
        """D u_xx by the three-point stencil."""
        result = self._second_difference(self._state(u))
        result *= self._rate
        return result

    def rhs(self, t: Time, u: Array) -> Array:
        """Diffusion plus reaction."""
        result = self.diffusion(u)
        result += self.reaction(t, u)
        return result

    def inflow(self, u: Array) -> Array:
        """The neighbours' part of diffusion: diffusion(u) = inflow(u) - outflow_rate * u."""
        return self._rate * self._neighbours(self._state(u))

    @property
    def outflow_rate(self) -> Array:
        """2 D / h^2 at each node."""
        return 2 * self._rate

    def fourth_difference(self, u: Array) -> Array:
        """The five-point h^4 u_xxxx. It is zero at and beside a fixed end, where the stencil does not fit."""
        fourth = self._second_difference(self._second_difference(self._state(u)))
        if self._grid.fixed:
            fourth.reshape(-1, self._grid.nodes)[:, [0, 1, -2, -1]] = 0
        return fourth

    def diffusion_function(self, function: Callable[[Array], Array], a: Time, u: Array) -> Array:
        """function(a D d^2/dx^2) u. Cosines diagonalise the stencil; between fixed ends, sines do."""
        from scipy import fft

        self._work["solves"] += 1
        grid, by_run = self._grid, self._state(u).reshape(len(u), self._runs, -1)
        steps = np.reshape(a, (-1, 1))[:: grid.nodes]
        key = (function, steps.tobytes())
        if key not in self._factors:
            if len(self._factors) > 32:
                self._factors.clear()
            symbol = -4 * np.sin(np.linspace(0, np.pi / 2, grid.nodes)) ** 2 / self.h**2
            self._factors[key] = function(self.diffusivity[:, None, None] * steps * symbol)
        factors = self._factors[key]
        if not grid.fixed:
            return fft.idct(factors * fft.dct(by_run, 1), 1).reshape(u.shape)
        line = np.linspace(by_run[..., 0], by_run[..., -1], grid.nodes, axis=-1)  # diffusion leaves it alone
        result = factors[..., :1] * line
        result[..., 1:-1] += fft.idst(factors[..., 1:-1] * fft.dst((by_run - line)[..., 1:-1], 1), 1)
        return result.reshape(u.shape)

    # Linear solves

    def solve_diffusion(self, b: Array, a: Time, loss_rate: Array | float = 0.0) -> Array:
        """The v with v - a (D v_xx - loss_rate v) = b."""
        self._work["solves"] += 1
        centre = self._row_weight * (1 + a * (2 * self._rate + loss_rate))
        right = self._row_weight * self._state(b)
        return solve_apart(solve_tridiagonal, self._runs, -a * self._below, centre, -a * self._above, right)

    def solve_coupled(self, b: Array, a: Time, matrix: Array, weights: Array | None = None) -> Array:
        """The v with v - a (D (weights v)_xx + matrix v) = b. `matrix` has the shape of `jacobian`."""
        self._work["solves"] += 1
        below, diagonal, above = -a * self._below, 2 * a * self._rate, -a * self._above
        if weights is not None:
            below[:, 1:] *= weights[:, :-1]
            above[:, :-1] *= weights[:, 1:]
            diagonal = diagonal * weights
        centre = np.multiply(matrix, -a * self._row_weight, order="C")
        centre.reshape(-1, len(self.x))[:: len(b) + 1] += self._row_weight * (1 + diagonal)
        right = self._row_weight * self._state(b)
        return solve_apart(solve_block_tridiagonal, self._runs, below, centre, above, right)

    def _state(self, u: Array) -> Array:
        u = np.asarray(u)
        if u.shape != self._shape:
            raise TypeError(f"system expects a state of shape (species, nodes) = {self._shape}, not {u.shape}")
        return u if u.dtype.kind in "fc" else u.astype(float)

    def _held(self, rates: Array) -> Array:
        return rates * self._moves if self._grid.fixed else rates

    def _second_difference(self, u: Array) -> Array:
        """u[m-1] - 2 u[m] + u[m+1], with a mirrored ghost node at each end."""
        nodes, flat = self._grid.nodes, u.ravel()
        rise, result = flat[1:] - flat[:-1], np.empty_like(flat)
        np.subtract(rise[1:], rise[:-1], out=result[1:-1])
        result[::nodes] = 2 * rise[::nodes]
        result[nodes - 1 :: nodes] = -2 * rise[nodes - 2 :: nodes]
        return result.reshape(u.shape)

    def _neighbours(self, u: Array) -> Array:
        """u[m-1] + u[m+1], mirrored likewise. No subtraction, so round-off cannot make it negative."""
        nodes, flat = self._grid.nodes, u.ravel()
        total = np.empty_like(flat)
        np.add(flat[:-2], flat[2:], out=total[1:-1])
        total[::nodes] = 2 * flat[1::nodes]
        total[nodes - 1 :: nodes] = 2 * flat[nodes - 2 :: nodes]
        return total.reshape(u.shape)


# What the harness needs from a system and a scheme does not.


def grid_of(system: System) -> Grid:
    return system._grid


def work_of(system: System) -> Counter[str]:
    """The running count of evaluations, Jacobians, solves, and looks at the boundary."""
    return system._work


def record_of(system: System) -> list[list[float]]:
    """What the kinetics have been asked, if they keep a record."""
    return getattr(system._local, "record", [])


def batch_of(system: System, runs: int) -> System:
    if runs == system._runs:
        return system
    return System(*system._arguments(runs))
