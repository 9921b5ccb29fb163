"""The reference solution at a few checkpoints, against which a work-precision study measures errors."""

from dataclasses import dataclass

import numpy as np

from problems.compiled import Array
from problems.model import Model
from schemes.system import System, mesh_of, points_of
from verification.studies.reference import best_method, solve

CHECKPOINTS = 8  # times at which the error is taken, so that a transient counts too

# The tolerances of SciPy's solvers for the reference.
REFERENCE_TOLERANCE = 1e-12  # far below any error that a scheme is asked for
SECOND_TOLERANCE = 1e-10  # for the second solver, which only has to confirm the first
FINER_GRID_TOLERANCE = 1e-9  # for the finer grid, which only has to show the error in space
REFERENCE_UNDERSHOOT = 1e-7  # of a species' size; the reference of a positive solution dips below zero by less


@dataclass(frozen=True)
class Reference:
    """The semi-discrete solution at the checkpoints.

    Args:
        times: The checkpoints.
        states: The solution at each, shape (times, species, nodes).
        sizes: Each species' largest magnitude, to which errors are relative.
        accuracy: The distance from a second solver's answer.
        spatial_error: The grid's own error, estimated from a grid twice as fine.
        solvers: The names of the two solvers.
        truth: The solution of the equation itself, for schemes that bring their own stencil.
    """

    times: Array
    states: Array
    sizes: Array
    accuracy: float
    spatial_error: float
    solvers: tuple[str, str] = ("LSODA", "Radau")
    truth: Array | None = None

    def error_of(self, states: Array) -> float:
        """Return the relative distance from the semi-discrete solution, or from the true one if that is nearer.

        Args:
            states: A run's states at the checkpoints.
        """
        targets = [self.states] if self.truth is None else [self.states, self.truth]
        return min(_distance(states, target, self.sizes) for target in targets)

    @property
    def is_positive(self) -> bool:
        """Whether the solution stays non-negative, so that a scheme can be asked to."""
        return bool((self.states / self.sizes).min() > -REFERENCE_UNDERSHOOT)


def _distance(states: Array, target: Array, sizes: Array) -> float:
    return float((np.abs(states - target) / sizes).max())


def reference_solution(model: Model) -> Reference:
    """Solve a model's semi-discrete system accurately, and estimate the errors of that solution.

    Args:
        model: The model, on its own grid.
    """
    system = System.of(model)
    times = np.linspace(0, model.t_end, CHECKPOINTS + 1)[1:]
    method = best_method(model, system)
    states = solve(model, system, times, method, REFERENCE_TOLERANCE).states
    start = model.initial_state(points_of(system))
    sizes = np.maximum(np.abs(states).max(axis=(0, 2)), np.abs(start).max(axis=1))
    sizes = np.where(sizes > 0, sizes, 1)[:, None]

    second_method = "RK45" if method == "DOP853" else "Radau"
    second = solve(model, system, times, second_method, SECOND_TOLERANCE).states
    accuracy = _distance(second, states, sizes)

    # The factors 4 and 3 are those of Richardson extrapolation, for a stencil of second order.
    finer = _on_finer_grid(model, system, times)
    spatial_error = 4 / 3 * _distance(finer, states, sizes) if model.has_transport else 0.0
    if not model.velocity:
        truth = None
    elif model.exact is None:
        truth = (4 * finer - states) / 3
    else:
        truth = np.array([model.exact_state(time, points_of(system)) for time in times.tolist()])
    return Reference(times, states, sizes, accuracy, spatial_error, (method, second_method), truth)


def _on_finer_grid(model: Model, system: System, times: Array) -> Array:
    """Solve on a grid twice as fine, and return the values at the nodes of `system`."""
    halved = System.of(model.refined(2))
    states = solve(model, halved, times, best_method(model, halved), FINER_GRID_TOLERANCE).states
    return states[..., mesh_of(halved).shared_with(mesh_of(system))]
