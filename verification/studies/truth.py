"""The solution that the code should approach, where no exact one is known: SciPy's, on our own grids."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.discretisation.mesh import Mesh
from schemes.system import System
from verification.points.interpolation import interpolate
from verification.rules.tolerances import ROUND_OFF
from verification.studies.reference import best_method, solve

REFERENCE_CELLS = {1: 512, 2: 64}  # by the number of dimensions
TOLERANCE = 1e-12  # of SciPy's integrator
TIGHTEST_TOLERANCE = 3e-14  # that it accepts
SEMI_DISCRETE_ERROR = 1e-10  # what it leaves at that tolerance, after some thousand steps
# From half of the nodes a quintic spline is 64 times as far off as from all. This much of that gain is relied on.
INTERPOLATION_GAIN = 20


@dataclass(frozen=True)
class Truth:
    """The solution at the final time.

    Attributes:
        at: Gives it at any points, with the shape (species, points).
        error: Its own error, relative to the species' sizes.
        words: Its name in a sentence.
    """

    at: Callable[[Array], Array]
    error: float
    words: str


@lru_cache(maxsize=256)
def semi_discrete_solution(model: Model, cells: int) -> Array:
    """The final state of `System`'s ordinary differential equations for `model`, on so many `cells`."""
    system = System.of(model, cells)
    return solve(model, system, np.array([model.t_end]), best_method(model, system), TOLERANCE).states[0]


@lru_cache(maxsize=32)
def reference(model: Model) -> Truth:
    """The solution of `model` on a fine grid, with the error of that grid extrapolated away."""
    if not model.is_discretisable:
        raise NotApplicable("our own discretisation does not take this model")
    cells = REFERENCE_CELLS[model.dimensions]
    state, rougher = _extrapolated(model, cells) if model.has_transport else _at_each_node(model, cells)
    nodes, every_other = Mesh.of(model, cells).coordinates.T, _every_other(model, cells)
    interpolated = interpolate(nodes[every_other], state[:, every_other], nodes)

    def relative(gap: Array) -> float:
        return float(np.abs(gap / model.scales[:, None]).max())

    error = relative(rougher - state[:, every_other]) + relative(interpolated - state) / INTERPOLATION_GAIN
    error = max(error, ROUND_OFF)
    return Truth(lambda points: interpolate(nodes, state, points), error, f"a reference that is good to {error:.0e}")


def _every_other(model: Model, cells: int) -> Array:
    return Mesh.of(model, cells).shared_with(Mesh.of(model, cells // 2))


def _extrapolated(model: Model, cells: int) -> tuple[Array, Array]:
    """With h^2 eliminated between this grid and the next; and for comparison, between the one before and this."""
    coarse, middle, fine = (semi_discrete_solution(model, count) for count in (cells // 2, cells, 2 * cells))
    state = (4 * fine[:, _every_other(model, 2 * cells)] - middle) / 3
    return state, (4 * middle[:, _every_other(model, cells)] - coarse) / 3


def _at_each_node(model: Model, cells: int) -> tuple[Array, Array]:
    """Without transport the grid adds no error. A run at a looser tolerance shows that of the integrator."""
    system, end = System.of(model, cells), np.array([model.t_end])
    state, rougher = (solve(model, system, end, "DOP853", each).states[0] for each in (TIGHTEST_TOLERANCE, TOLERANCE))
    return state, rougher[:, _every_other(model, cells)]
