"""An embedded pair as a function that is shaped like `solve_ivp`, so that it can be tested as any other is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from problems.compiled import Array, Time
from problems.ivp.problem import Rate
from problems.kinetics import Flows
from problems.probes import Derived
from schemes.adaptive import Pair, adapt
from schemes.discretisation.grid import Grid
from schemes.system import System

_GRID = Grid((0.0, 1.0), cells=2)  # a system needs one. Nothing diffuses, so its nodes stay alike


@dataclass(frozen=True, eq=False)
class _Kinetics(Derived):
    """The right-hand side `f` and its Jacobian `jac`, at every node."""

    f: Rate
    jac: Rate

    def reaction(self, t: Time, u: Array) -> Array:
        return np.repeat(self.f(float(t), u[:, 0])[:, None], _GRID.nodes, axis=1)

    def jacobian(self, t: Time, u: Array) -> Array:
        return np.repeat(self.jac(float(t), u[:, 0])[:, :, None], _GRID.nodes, axis=2)

    def flows(self, t: Time, u: Array) -> Flows:
        rates = self.reaction(t, u)
        return Flows(np.zeros((len(u), *u.shape)), np.maximum(rates, 0), np.maximum(-rates, 0))


def as_integrator(pair: Pair) -> Callable[..., tuple[Array, Array]]:
    """`pair` under the controller. It goes only forward in time, and a positive pair takes no negative values."""

    def integrate(
        f: Rate,
        t_span: tuple[float, float],
        y0: Array,
        rtol: float,
        atol: Array,
        jac: Rate,
        t_eval: Array | None = None,
    ) -> tuple[Array, Array]:
        start, end = t_span
        if end <= start:
            raise ValueError("the final time must come after the first")
        if pair.positive and (y0 < 0).any():
            raise ValueError("a Patankar scheme needs initial values that are not negative")
        system = System(_Kinetics(f, jac), _GRID, np.zeros(len(y0)))
        state = np.repeat(y0[:, None], _GRID.nodes, axis=1)
        stops = np.union1d(t_span, [] if t_eval is None else t_eval).tolist()
        steps = [(start, state), *adapt(pair, system, state, stops, rtol, np.reshape(atol, (-1, 1)))]
        kept = [(t, u[:, 0]) for t, u in steps if t_eval is None or t in t_eval]
        return np.array([t for t, _ in kept]), np.array([y for _, y in kept]).T

    return integrate
