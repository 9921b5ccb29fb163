"""Schemes that are positive at every step size. Their weights depend on the solution, as they must."""

from typing import NamedTuple

import numpy as np

from problems.program import Array, Time
from schemes.catalogue.entry import catalogued
from schemes.system import System

TINY = 1e-80  # stands in for zero, so that flow/donor is the donor's loss rate and not 0/0


@catalogued("nsfd-implicit", order_time=1, positive=True, interval=np.inf, source="A repair of Ahmed et al. 2018")
def nsfd_implicit(system: System, t: Time, u: Array, dt: Time) -> Array:
    """v = u + dt (D v_xx + P - L v), with f = P - L u. Implicit diffusion makes it consistent."""
    return system.solve_diffusion(u + dt * system.production(t, u), dt, system.loss_rate(t, u))


class Transfers(NamedTuple):
    """Everything that moves at one stage. Diffusion is a flow to the neighbours, set by `state`."""

    between: Array
    source: Array
    sink: Array
    state: Array


def transfers(system: System, t: Time, u: Array) -> Transfers:
    u = np.maximum(u, TINY)
    return Transfers(*system.flows(t, u), u)


def mean(*stages: Transfers) -> Transfers:
    return Transfers(*(sum(parts[1:], parts[0]) / len(stages) for parts in zip(*stages)))


def patankar(system: System, u: Array, dt: Time, p: Transfers, s: Array) -> Array:
    """v_i = u_i + dt (source_i + sum_j (p_ij v_j/s_j - p_ji v_i/s_i) - sink_i v_i/s_i).

    Every flow is weighted by its donor alone, which makes the matrix an M-matrix and conserves the total.
    """
    s = np.maximum(s, TINY)
    matrix = p.between / s
    species = np.arange(len(u))
    matrix[species, species] -= (p.between.sum(axis=0) + p.sink) / s
    return system.solve_coupled(u + dt * p.source, dt, matrix, weights=p.state / s)


@catalogued("mpe", order_time=1, positive=True, conservative=True, interval=np.inf, source="Modified Patankar-Euler")
def mpe(system: System, t: Time, u: Array, dt: Time) -> Array:
    """One Patankar solve with the flows at u, each weighted by v/u of its donor."""
    return patankar(system, u, dt, transfers(system, t, u), u)


@catalogued("mprk22", order_time=2, positive=True, conservative=True, interval=np.inf, source="MPRK22(1)")
def mprk22(system: System, t: Time, u: Array, dt: Time) -> Array:
    """Heun's method with Patankar weights: y = PS(P1, u); v = PS((P1 + P2)/2, y)."""
    p1 = transfers(system, t, u)
    y = patankar(system, u, dt, p1, u)
    return patankar(system, u, dt, mean(p1, transfers(system, t + dt, y)), y)


@catalogued("mprk43", order_time=3, positive=True, conservative=True, interval=np.inf, source="MPRK43I(1, 1/2)")
def mprk43(system: System, t: Time, u: Array, dt: Time) -> Array:
    """y2 = PS(P1, u); y3 = PS((P1 + P2)/4, y2); s = PS((P1 + P2)/2, y2); v = PS((P1 + P2 + 4 P3)/6, s)."""
    p1 = transfers(system, t, u)
    y2 = patankar(system, u, dt, p1, u)
    p12 = mean(p1, transfers(system, t + dt, y2))
    y3 = patankar(system, u, dt / 2, p12, y2)
    s = patankar(system, u, dt, p12, y2)
    p3 = transfers(system, t + dt / 2, y3)
    return patankar(system, u, dt, mean(p12, p3, p3), s)
