"""Implicit schemes. All but `ros2` use Newton's method on the banded Jacobian."""

from math import sqrt

from problems.compiled import Array, Time
from schemes.catalogue.entry import catalogued
from schemes.newton import solve_implicit
from schemes.system import System


@catalogued("backward-euler", order_time=1, conservative=True, a_stable=True, l_stable=True)
def backward_euler(system: System, t: Time, u: Array, dt: Time) -> Array:
    """v = u + dt F(t + dt, v)."""
    return solve_implicit(system, u, dt, t + dt, guess=u)


@catalogued("crank-nicolson", order_time=2, conservative=True, a_stable=True)
def crank_nicolson(system: System, t: Time, u: Array, dt: Time) -> Array:
    """v = u + dt (F(t, u) + F(t + dt, v))/2."""
    return solve_implicit(system, u + dt / 2 * system.rhs(t, u), dt / 2, t + dt, guess=u)


@catalogued("tr-bdf2", order_time=2, conservative=True, a_stable=True, l_stable=True)
def tr_bdf2(system: System, t: Time, u: Array, dt: Time) -> Array:
    """The trapezium rule to t + g dt, then BDF2 through u and that stage; g = 2 - sqrt 2."""
    g = 2 - sqrt(2)
    stage = crank_nicolson(system, t, u, g * dt)
    known = (stage - (1 - g) ** 2 * u) / (g * (2 - g))
    return solve_implicit(system, known, (1 - g) / (2 - g) * dt, t + dt, guess=stage)


@catalogued("bdf2", order_time=2, conservative=True, a_stable=True, l_stable=True)
def bdf2(system: System, t: Time, u: Array, dt: Time, past: tuple[Array, ...]) -> Array:
    """v = (4 u - w)/3 + 2 dt F(t + dt, v)/3, with w the state before u. It starts with backward Euler."""
    if not past:
        return backward_euler(system, t, u, dt)
    return solve_implicit(system, (4 * u - past[0]) / 3, 2 * dt / 3, t + dt, guess=u)


@catalogued("ros2", order_time=2, conservative=True, a_stable=True, l_stable=True, source="A Rosenbrock method")
def ros2(system: System, t: Time, u: Array, dt: Time) -> Array:
    """W k1 = F(t, u); W k2 = F(t + dt, u + dt k1) - 2 k1; v = u + dt (3 k1 + k2)/2.

    W = I - g dt J with g = 1 + 1/sqrt 2. The order holds for any J, so dF/dt is not needed.
    """
    g, jacobian = 1 + 1 / sqrt(2), system.jacobian(t, u)
    k1 = system.solve_coupled(system.rhs(t, u), g * dt, jacobian)
    k2 = system.solve_coupled(system.rhs(t + dt, u + dt * k1) - 2 * k1, g * dt, jacobian)
    return u + dt * (3 * k1 + k2) / 2
