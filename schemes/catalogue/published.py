"""The six schemes of the papers."""

import math

from problems.compiled import Array, Time
from schemes.catalogue.entry import catalogued
from schemes.catalogue.positive import gains_and_losses
from schemes.system import System


@catalogued("forward-euler", order_time=1, conservative=True, interval=2, source="Ahmed et al. 2018, eqs. 3.4-3.6")
def forward_euler(system: System, t: Time, u: Array, dt: Time) -> Array:
    """v = u + dt F(t, u)."""
    return u + dt * system.rhs(t, u)


@catalogued(
    "cn-explicit-reaction", order_time=1, conservative=True, interval=2, source="Ahmed et al. 2018, eqs. 3.7-3.9"
)
def cn_explicit_reaction(system: System, t: Time, u: Array, dt: Time) -> Array:
    """v = u + dt (D (u + v)_xx / 2 + f(t, u)).

    The paper calls it Crank-Nicolson, but the explicit reaction makes it first order, with a step limit.
    """
    return system.solve_diffusion(u + dt / 2 * system.diffusion(u) + dt * system.advection_and_reaction(t, u), dt / 2)


@catalogued(
    "nsfd-explicit",
    order_time=1,
    positive=True,
    consistent_along=3,
    interval=math.inf,
    source="Ahmed et al. 2018, eqs. 3.11-3.13",
)
def nsfd_explicit(system: System, t: Time, u: Array, dt: Time) -> Array:
    """v = (u + r (left + right) + dt P) / (1 + 2 r + dt L), with r = D dt/h^2 and f = P - L u.

    Positive at any step, but each species' clock runs slow by 1 + 2 r: it converges only as dt/h^2 -> 0.
    """
    gains, losses = gains_and_losses(system, t, u)
    return (u + dt * gains) / (1 + dt * losses)


@catalogued("split-euler", order_time=1, conservative=True, interval=2, source="Naheed et al. 2014, eqs. 18-27")
def split_euler(system: System, t: Time, u: Array, dt: Time) -> Array:
    """Lie splitting: w = u + dt f(t, u), then v = w + dt D w_xx."""
    reacted = u + dt * system.advection_and_reaction(t, u)
    return reacted + dt * system.diffusion(reacted)


@catalogued("imex-euler", order_time=1, conservative=True, interval=2, source="Somjaivang 2013, eqs. 3.8-3.17")
def imex_euler(system: System, t: Time, u: Array, dt: Time) -> Array:
    """v = u + dt (D v_xx + f(t, u)). The thesis's "standard" scheme."""
    return system.solve_diffusion(u + dt * system.advection_and_reaction(t, u), dt)


@catalogued("kahan", order_time=2, conservative=True, a_stable=True, source="Somjaivang 2013, eqs. 3.83-3.124")
def kahan(system: System, t: Time, u: Array, dt: Time) -> Array:
    """v = u + dt (I - dt J/2)^-1 F, with F and its Jacobian J taken at (t + dt/2, u).

    The thesis's "non-standard" scheme replaces each product ab by (a_new b + a b_new)/2. For quadratic
    reactions that is this formula, which also serves any other model.
    """
    middle = t + dt / 2
    return u + dt * system.solve_coupled(system.rhs(middle, u), dt / 2, system.jacobian(middle, u))
