"""The semi-discrete system that a scheme steps."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.kinetics import Flows, Kinetics
from problems.names import Parameters
from problems.program import Array, Time
from schemes.grid import Grid
from schemes.line import Line
from schemes.mesh import Mesh
from schemes.space import Space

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
        grid: Grid | Space,
        diffusivity: Sequence[float] | Array = (),
        runs: int = 1,
        species: Sequence[str] = (),
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self._kinetics = kinetics
        self._space = space = Line(grid, diffusivity, runs) if isinstance(grid, Grid) else grid
        self.x: Array = space.points
        self.h: float = space.mesh.axes[0].h
        self.species: tuple[str, ...] = tuple(species) or tuple(f"u{row + 1}" for row in range(space.species))
        self.parameters: Mapping[str, float] = Parameters(parameters or {})
        self.diffusivity: Array = space.diffusivity
        self.x.flags.writeable = self.diffusivity.flags.writeable = False
        self._local = kinetics.at(space.points)
        self._work: Counter[str] = Counter()
        self._shape = (space.species, len(space.points))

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
        return System, self._arguments(self._space)

    def _arguments(self, space: Space) -> tuple[Any, ...]:
        return self._kinetics, space, (), 1, self.species, self.parameters

    @property
    def boundary(self) -> str:
        """The kind of the ends. A scheme that asks is expected to be right for every kind."""
        self._work["boundary"] += 1
        return self._space.boundary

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
        return self._space.diffusion(self._state(u))

    def rhs(self, t: Time, u: Array) -> Array:
        """Diffusion plus reaction."""
        result = self.diffusion(u)
        result += self.reaction(t, u)
        return result

    def inflow(self, u: Array) -> Array:
        """The neighbours' part of diffusion: diffusion(u) = inflow(u) - outflow_rate * u."""
        return self._space.inflow(self._state(u))

    @property
    def outflow_rate(self) -> Array:
        """2 D / h^2 at each node."""
        return self._space.outflow_rate.copy()

    def fourth_difference(self, u: Array) -> Array:
        """The five-point h^4 u_xxxx. It is zero at and beside a fixed end, where the stencil does not fit."""
        return self._space.fourth_difference(self._state(u))

    def diffusion_function(self, function: Callable[[Array], Array], a: Time, u: Array) -> Array:
        """function(a D d^2/dx^2) u."""
        self._work["solves"] += 1
        return self._space.diffusion_function(function, a, self._state(u))

    # Linear solves

    def solve_diffusion(self, b: Array, a: Time, loss_rate: Array | float = 0.0) -> Array:
        """The v with v - a (D v_xx - loss_rate v) = b."""
        self._work["solves"] += 1
        return self._space.solve_diffusion(self._state(b), a, loss_rate)

    def solve_coupled(self, b: Array, a: Time, matrix: Array, weights: Array | None = None) -> Array:
        """The v with v - a (D (weights v)_xx + matrix v) = b. `matrix` has the shape of `jacobian`."""
        self._work["solves"] += 1
        return self._space.solve_coupled(self._state(b), a, matrix, weights)

    def _state(self, u: Array) -> Array:
        u = np.asarray(u)
        if u.shape != self._shape:
            raise TypeError(f"system expects a state of shape (species, nodes) = {self._shape}, not {u.shape}")
        return u if u.dtype.kind in "fc" else u.astype(float)

    def _held(self, rates: Array) -> Array:
        return rates * self._space.moves if self._space.holds else rates


# What the harness needs from a system and a scheme does not.


def space_of(system: System) -> Space:
    return system._space


def mesh_of(system: System) -> Mesh:
    return system._space.mesh


def points_of(system: System) -> Array:
    return system._space.points


def work_of(system: System) -> Counter[str]:
    """The running count of evaluations, Jacobians, solves, and looks at the boundary."""
    return system._work


def record_of(system: System) -> list[list[float]]:
    """What the kinetics have been asked, if they keep a record."""
    return getattr(system._local, "record", [])


def takes_batches(system: System) -> bool:
    return isinstance(system._space, Line)


def batch_of(system: System, runs: int) -> System:
    if runs == system._space.runs:
        return system
    assert isinstance(system._space, Line)
    return System(*system._arguments(system._space.copies(runs)))
