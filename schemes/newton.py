"""Newton's method for implicit stages."""

from collections.abc import Callable

import numpy as np

from problems.compiled import Array, Time
from schemes.system import System, mesh_of, space_of

MAX_ITERATIONS = 25
TOLERANCE = 3e-8  # on the last correction; the error left after it is about its square


class NoConvergence(ArithmeticError):
    """An iteration did not settle. `runs` marks the runs of the batch in which it did not."""

    def __init__(self, runs: Array) -> None:
        super().__init__(f"Newton's method did not converge in {MAX_ITERATIONS} iterations")
        self.runs = runs


def iterate(system: System, correction: Callable[[Array], Array], v: Array, tolerance: float = TOLERANCE) -> Array:
    """Add `correction(v)` to v until it is negligible for every species of every run."""
    shape = (-1, space_of(system).runs, mesh_of(system).size)
    for _ in range(MAX_ITERATIONS):
        change = correction(v)
        v = v + change
        sizes = np.abs(v).reshape(shape).max(axis=2)
        settled = np.abs(change).reshape(shape).max(axis=2) <= tolerance * sizes + 1e-15 * sizes.max(axis=0)
        if settled.all():
            return v
    raise NoConvergence(~settled.all(axis=0))


def solve_implicit(system: System, b: Array, a: Time, t: Time, guess: Array) -> Array:
    """The v with v - a F(t, v) = b, where F is the whole right-hand side."""

    def newton_correction(v: Array) -> Array:
        return system.solve_coupled(b + a * system.rhs(t, v) - v, a, system.jacobian(t, v))

    return iterate(system, newton_correction, guess)
