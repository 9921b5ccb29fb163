"""Implicit schemes. All but `ros2` use Newton's method on the banded Jacobian."""

from math import sqrt

from problems.compiled import Array, Time
from schemes.catalogue.entry import catalogued
from schemes.newton import solve_implicit
from schemes.system import System

TR_BDF2_GAMMA = 2 - sqrt(2)


@catalogued("backward-euler", order_time=1, conservative=True, a_stable=True, l_stable=True)
def backward_euler(system: System, t: Time, u: Array, dt: Time) -> Array:
    r"""$v = u + \Delta t F(t + \Delta t, v)$."""
    return solve_implicit(system, u, dt, t + dt, guess=u)


@catalogued("crank-nicolson", order_time=2, conservative=True, a_stable=True)
def crank_nicolson(system: System, t: Time, u: Array, dt: Time) -> Array:
    r"""$v = u + \Delta t (F(t, u) + F(t + \Delta t, v))/2$."""
    return solve_implicit(system, u + dt / 2 * system.rhs(t, u), dt / 2, t + dt, guess=u)


@catalogued("tr-bdf2", order_time=2, conservative=True, a_stable=True, l_stable=True)
def tr_bdf2(system: System, t: Time, u: Array, dt: Time) -> Array:
    r"""The trapezium rule up to $t + g \Delta t$, and then BDF2 through $u$ and that stage, with $g = 2 - \sqrt{2}$."""
    _, v = tr_bdf2_stages(system, t, u, dt)
    return v


def tr_bdf2_stages(system: System, t: Time, u: Array, dt: Time) -> tuple[Array, Array]:
    g = TR_BDF2_GAMMA
    stage = crank_nicolson(system, t, u, g * dt)
    known = (stage - (1 - g) ** 2 * u) / (g * (2 - g))
    return stage, solve_implicit(system, known, (1 - g) / (2 - g) * dt, t + dt, guess=stage)


@catalogued("bdf2", order_time=2, conservative=True, a_stable=True, l_stable=True)
def bdf2(system: System, t: Time, u: Array, dt: Time, past: tuple[Array, ...]) -> Array:
    r"""$v = (4 u - w)/3 + 2 \Delta t F(t + \Delta t, v)/3$, where $w$ is the state before $u$.

    It starts with backward Euler.
    """
    if not past:
        return backward_euler(system, t, u, dt)
    return solve_implicit(system, (4 * u - past[0]) / 3, 2 * dt / 3, t + dt, guess=u)


@catalogued("ros2", order_time=2, conservative=True, a_stable=True, l_stable=True, source="A Rosenbrock method")
def ros2(system: System, t: Time, u: Array, dt: Time) -> Array:
    r"""$v = u + \Delta t (3 k_1 + k_2)/2$.

    The stages solve $W k_1 = F(t, u)$ and $W k_2 = F(t + \Delta t, u + \Delta t k_1) - 2 k_1$.

    Here $W = I - g \Delta t J$ and $g = 1 + 1/\sqrt{2}$. The order holds for any $J$, so $F_t$ is not needed.
    """
    _, v = ros2_stages(system, t, u, dt)
    return v


def ros2_stages(system: System, t: Time, u: Array, dt: Time) -> tuple[Array, Array]:
    g, jacobian = 1 + 1 / sqrt(2), system.jacobian(t, u)
    k1 = system.solve_coupled(system.rhs(t, u), g * dt, jacobian)
    k2 = system.solve_coupled(system.rhs(t + dt, u + dt * k1) - 2 * k1, g * dt, jacobian)
    return u + dt * k1, u + dt * (3 * k1 + k2) / 2
