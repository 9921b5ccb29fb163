"""Schemes that are positive at every step size. Their weights depend on the solution, as they must."""

from typing import NamedTuple

import numpy as np

from problems.compiled import Array, Time
from schemes.catalogue.entry import catalogued
from schemes.system import System

TINY = 1e-80  # stands in for zero, so that flow/donor is the donor's loss rate and not 0/0


def gains_and_losses(system: System, t: Time, u: Array) -> tuple[Array, Array]:
    """F = gains - losses u, both non-negative. What the neighbours send is a gain, and what they are sent a loss."""
    faces, speeds = system.faces, system.faces.donor_speeds(u)
    gains = system.inflow(u) + system.production(t, u) + faces.arriving(speeds * u) + faces.entering(u)
    return gains, system.outflow_rate + system.loss_rate(t, u) + faces.leaving(speeds)


def implicit_in_losses(system: System, t: Time, u: Array, dt: Time, speeds: Array) -> Array:
    """Whatever leaves a node is taken at the new time. The flow leaves at these `speeds`."""
    gains = system.production(t, u) + system.faces.entering(u)
    return system.solve_diffusion(u + dt * gains, dt, system.loss_rate(t, u), speeds)


@catalogued("nsfd-implicit", order_time=1, positive=True, interval=np.inf, source="A repair of Ahmed et al. 2018")
def nsfd_implicit(system: System, t: Time, u: Array, dt: Time) -> Array:
    r"""$v = u + \Delta t (D v_{xx} + P - L v)$, where $f = P - L u$. The implicit diffusion makes it consistent."""
    return implicit_in_losses(system, t, u, dt, system.faces.donor_speeds(u))


@catalogued("scharfetter-gummel", order_time=1, positive=True, problems=("advection-diffusion",))
def scharfetter_gummel(system: System, t: Time, u: Array, dt: Time) -> Array:
    r"""Implicit, with the flux $(D/h) (B(-P) u_i - B(P) u_{i+1})$, where $B(z) = z/(e^z - 1)$ and $P = a h/D$.

    That is diffusion, plus a speed $(D/h) (B(-P) - 1)$ out of each node. It is exact for a steady flow between two
    nodes, and positive at every $P$. As $D \to 0$ it becomes upwinding, of order 1.
    """
    from scipy.special import exprel

    faces = system.faces
    conductance = np.maximum(faces.diffusivity / faces.spacing, TINY)
    speeds = conductance * (1 / exprel(-faces.velocity / conductance) - 1)
    return implicit_in_losses(system, t, u, dt, np.where(faces.on_side, faces.upwind, speeds))


class Transfers(NamedTuple):
    """Everything that moves at one stage. Diffusion is a flow to the neighbours, set by `state`.

    So is advection: `carried` is what each node sends through each of its faces.
    """

    between: Array
    source: Array
    sink: Array
    state: Array
    carried: Array


def transfers(system: System, t: Time, u: Array) -> Transfers:
    u = np.maximum(u, TINY)
    between, source, sink = system.flows(t, u)
    return Transfers(between, source + system.faces.entering(u), sink, u, system.faces.donor_speeds(u) * u)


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
    return system.solve_coupled(u + dt * p.source, dt, matrix, weights=p.state / s, speeds=p.carried / s)


@catalogued("mpe", order_time=1, positive=True, conservative=True, interval=np.inf, source="Modified Patankar-Euler")
def mpe(system: System, t: Time, u: Array, dt: Time) -> Array:
    """A forward Euler step in which each flow is weighted by $v/u$ of the species that it leaves."""
    return patankar(system, u, dt, transfers(system, t, u), u)


@catalogued("mprk22", order_time=2, positive=True, conservative=True, interval=np.inf, source="MPRK22(1)")
def mprk22(system: System, t: Time, u: Array, dt: Time) -> Array:
    """Heun's method with Patankar weights: $y = S(P_1, u)$ and $v = S((P_1 + P_2)/2, y)$.

    $P_i$ are the flows at stage $i$, and $S(P, s)$ is an Euler step in which each flow is weighted by $v/s$
    of its donor.
    """
    _, v = mprk22_stages(system, t, u, dt)
    return v


def mprk22_stages(system: System, t: Time, u: Array, dt: Time) -> tuple[Array, Array]:
    p1 = transfers(system, t, u)
    y = patankar(system, u, dt, p1, u)
    return y, patankar(system, u, dt, mean(p1, transfers(system, t + dt, y)), y)


@catalogued("mprk43", order_time=3, positive=True, conservative=True, interval=np.inf, source="MPRK43I(1, 1/2)")
def mprk43(system: System, t: Time, u: Array, dt: Time) -> Array:
    """$v = S((P_1 + P_2 + 4 P_3)/6, s)$, with $P_i$ and $S$ as in mprk22.

    The stages are $y_2 = S(P_1, u)$, $y_3 = S((P_1 + P_2)/4, y_2)$ and $s = S((P_1 + P_2)/2, y_2)$.
    """
    _, v = mprk43_stages(system, t, u, dt)
    return v


def mprk43_stages(system: System, t: Time, u: Array, dt: Time) -> tuple[Array, Array]:
    p1 = transfers(system, t, u)
    y2 = patankar(system, u, dt, p1, u)
    p12 = mean(p1, transfers(system, t + dt, y2))
    y3 = patankar(system, u, dt / 2, p12, y2)
    s = patankar(system, u, dt, p12, y2)
    p3 = transfers(system, t + dt / 2, y3)
    return s, patankar(system, u, dt, mean(p12, p3, p3), s)
