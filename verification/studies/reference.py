"""The semi-discrete system solved by SciPy, as an answer that owes nothing to the catalogue."""

import time
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.system import System, points_of, shape_of, space_of
from verification.runners.rates import fastest_rate
from verification.studies.watchers import below_zero

ABSOLUTE_SHARE = 1e-4  # atol is rtol times this share of a species' size, so that small values count too
STIFF = 1e4  # the final time over the shortest time scale, from which an explicit method is too slow


@dataclass(frozen=True)
class Solved:
    """States at the times asked for, shape (times, species, nodes), and what they cost."""

    states: Array
    seconds: float
    evaluations: int
    factorisations: int
    solves: int | None = None  # LSODA does not tell
    stays_positive: bool = True  # after every step


class _GaveUp(Exception):
    pass


def solve(
    model: Model, system: System, times: Array, method: str, tolerance: float, most_evaluations: int = 2_000_000
) -> Solved:
    """`solve_ivp` with the exact Jacobian's band or sparsity, which is how a careful user would call it."""
    from scipy import integrate, sparse

    start = model.initial_state(points_of(system))
    species, nodes = start.shape
    shape, band, calls = shape_of(system), space_of(system).band, 0

    def rhs(t: float, y: Array) -> Array:
        nonlocal calls
        calls += 1
        rates = system.rhs(t, y.reshape(nodes, species).T.reshape(shape)).reshape(species, nodes).T.ravel()
        if calls > most_evaluations or not np.isfinite(rates.sum()):
            raise _GaveUp(f"it gave up at t = {t:.4g} after {calls:,} evaluations")
        return rates

    solves, stays_positive = 0, True

    class Watched(getattr(integrate, method)):  # type: ignore[misc]
        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            self._solve, self.solve_lu = getattr(self, "solve_lu", None), self._counted

        def _counted(self, factors: Any, right: Array) -> Any:
            nonlocal solves
            solves += 1
            return self._solve and self._solve(factors, right)

        def step(self) -> Any:
            nonlocal stays_positive
            message = super().step()
            if stays_positive and self.y.min() < 0:
                stays_positive = not below_zero(self.y.reshape(nodes, species).T).any()
            return message

    options: dict[str, Any] = {}
    if method == "LSODA":
        if band is None:
            raise NotApplicable(f"SciPy's LSODA needs a banded matrix, and that of {model.name} is not")
        options = {"lband": band, "uband": band}
    elif method in ("BDF", "Radau"):
        by_node = np.arange(start.size).reshape(start.shape).T.ravel()
        diffusion = space_of(system).matrix()[by_node][:, by_node].tocsc()

        def jacobian(t: float, y: Array) -> Any:
            blocks = (
                system.jacobian(t, y.reshape(nodes, species).T.reshape(shape))
                .reshape(species, species, nodes)
                .transpose(2, 0, 1)
            )
            return diffusion + sparse.bsr_matrix((blocks, np.arange(nodes), np.arange(nodes + 1))).tocsc()

        options = {"jac": jacobian}
    absolute = tolerance * ABSOLUTE_SHARE * np.tile(model.scales, nodes)
    started = time.perf_counter()
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            span = (0, times[-1])
            result = integrate.solve_ivp(
                rhs, span, start.T.ravel(), Watched, times, rtol=tolerance, atol=absolute, **options
            )
        if not result.success:
            raise _GaveUp(result.message)
    except (_GaveUp, RuntimeError) as error:
        raise NotApplicable(f"SciPy's {method} cannot solve {model.name} to t = {times[-1]:g}: {error}") from None
    states = result.y.T.reshape(len(times), nodes, species).swapaxes(1, 2)
    seconds, are_counted = time.perf_counter() - started, solves or not result.nlu
    return Solved(states, seconds, calls, int(result.nlu), solves if are_counted else None, stays_positive)


def best_method(model: Model, system: System) -> str:
    """The SciPy integrator that suits `model` on the grid of `system`."""
    if space_of(system).band:
        return "LSODA"
    return "DOP853" if fastest_rate(model, system) * model.t_end < STIFF else "BDF"


@lru_cache(maxsize=32)
def largest_magnitude(model: Model) -> float:
    """The largest size that any species reaches in SciPy's solution of `model`."""
    system, times = System.of(model), np.linspace(0, model.t_end, 101)
    return float(np.abs(solve(model, system, times, best_method(model, system), 1e-5, 300_000).states).max())
