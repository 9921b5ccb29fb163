"""Solvers for models with an `equation`, right and wrong. The labels are model-labelled, from Taylor expansions."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

DAMPED_WAVE = """
domain = [0, 1]
t_end = 2
[species.u]
equation = "u_tt + 0.1*u_t = diff((1 + x)*u_x, x) - sin(u)"
initial = "sin(pi*x)"
initial_rate = 0
boundary = { left = { value = 0 }, right = { gradient = 0 } }
"""


def wave(case, fault=""):
    """Leapfrog on nodes, with a ghost node at the right."""
    x, h = np.linspace(0, 1, case.cells + 1, retstep=True)
    dt, faces = case.dt, 1 + np.append(x - h / 2, 1 + h / 2)
    damping = {"no damping": 0, "more damping": 0.2}.get(fault, 0.1)

    def acceleration(t, u):
        ghost = (
            u[-1] + h * case.boundary("right", t)[0]
            if fault == "one-sided"
            else u[-2] + 2 * h * case.boundary("right", t)[0]
        )
        padded = np.concatenate([[0], u, [ghost]])
        spread = (1 + x) * np.diff(padded, 2) if fault == "outside" else np.diff(faces * np.diff(padded))
        return (
            spread / h**2
            - (-1 if fault == "sine" else 1) * np.sin(u)
            + case.source(t + dt * (fault == "late source"), x)[0]
        )

    old = case.initial(x)[0]
    rate = 0 if fault == "at rest" else case.initial_rate(x)[0] * (fault != "no rate")
    u = (
        old
        + dt * rate
        + {"first step": 0, "no half": 1}.get(fault, 0.5) * dt**2 * (acceleration(0, old) - damping * rate)
    )
    u[0] = case.boundary("left", dt)[0]
    for n in range(1, case.steps):
        if fault == "backward damping":
            new = 2 * u - old + dt**2 * acceleration(n * dt, u) - damping * dt * (u - old)
        else:
            new = (2 * u - (1 - damping * dt / 2) * old + dt**2 * acceleration(n * dt, u)) / (1 + damping * dt / 2)
        old, u = u, new
        u[0] = case.boundary("left", (n + 1) * dt)[0]
    return x, u


CAPACITY = """
domain = [0, 2]
t_end = 1
[species.T]
equation = "(2 + sin(x))*(1 + T^2)*T_t = 0.5*T_xx - 0.3*T_x"
initial = "1 + 0.2*cos(pi*x)"
"""


def capacity(case, fault=""):
    """Heun's method on cell centres."""
    h = 2 / case.cells
    x, dt = (np.arange(case.cells) + 0.5) * h, case.dt

    def rate(t, u, old):
        padded, in_the_capacity = np.pad(u, 1, "edge"), old if fault == "lagged" else u
        slope = (u - padded[:-2]) / h if fault == "upwind" else (padded[2:] - padded[:-2]) / (2 * h)
        terms, heat = 0.5 * np.diff(padded, 2) / h**2 - 0.3 * slope, (2 + np.sin(x)) * (1 + in_the_capacity**2)
        source = case.source(t, x)[0]
        return (
            terms / heat + source if fault == "source" else (terms + source) / (heat * (1.05 if fault == "heat" else 1))
        )

    u = case.initial(x)[0]
    for n in range(case.steps):
        first = rate(n * dt, u, u)
        u = u + dt * (first + rate((n + 1) * dt, u + dt * first, u)) / 2
    return x, u


KELLER_SEGEL = """
domain = [0, 1]
t_end = 1
[parameters]
chi = 2
[species.n]
equation = "n_t = 0.5*n_xx - chi*diff(n*c_x, x)"
initial = "1 + 0.1*cos(pi*x)"
[species.c]
equation = "0 = c_xx - c + n"
"""


def keller_segel(case, fault=""):
    """Finite volumes and the midpoint rule. The attractant c is found anew at each stage."""
    h, dt = 1 / case.cells, case.dt
    x = (np.arange(case.cells) + 0.5) * h
    inverse = np.linalg.inv(
        np.eye(case.cells) * (1.1 if fault == "decay" else 1) - _second(case.cells, h, "neumann").toarray()
    )
    chi = case.parameters["chi"] * (-1 if fault == "sign" else 1)

    def attractant(t, n):
        return inverse @ (n + case.source(t, x)[1])

    def rate(t, n, c):
        on_faces = n[:-1] if fault == "left value" else (n[1:] + n[:-1]) / 2
        flux = (chi * on_faces * np.diff(c) - 0.5 * np.diff(n)) / h
        return case.source(t, x)[0] - np.diff(np.pad(flux, 1)) / h

    n = case.initial(x)[0]
    for t in np.arange(case.steps) * dt:
        c = attractant(t, n)
        half = n + dt / 2 * rate(t, n, c)
        n = n + dt * rate(t + dt / 2, half, c if fault == "stale" else attractant(t + dt / 2, half))
    return x, [n, attractant(case.t_end, n)]


SHALLOW_WATER = """
domain = [0, 10]
t_end = 3
[parameters]
g = 9.81
[species.h]
equation = "h_t + diff((1 + h)*u, x) = 0"
initial = "0.1*exp(-(x - 5)^2)"
[species.u]
equation = "u_t + u*u_x + g*h_x = 0"
initial = 0
boundary = { value = 0 }
"""


def shallow_water(case, fault=""):
    """The height at the cell centres, the velocity on the faces, and the classical Runge-Kutta method."""
    faces, dx = np.linspace(0, 10, case.cells + 1, retstep=True)
    centres, dt, g = faces[1:] - dx / 2, case.dt, 10 if fault == "gravity" else case.parameters["g"]

    def rate(t, state):
        h, u = np.split(state, [case.cells])
        depth = 1 + np.pad(h[:-1] if fault == "left height" else (h[1:] + h[:-1]) / 2, 1)
        carried = 0 if fault == "no advection" else u[1:-1] * (u[2:] - u[:-2]) / (2 * dx)
        source = case.source(t, centres[1:] if fault == "source at centres" else faces[1:-1])[1]
        return np.append(
            case.source(t, centres)[0] - np.diff(depth * u) / dx, np.pad(source - carried - g * np.diff(h) / dx, 1)
        )

    state = np.append(case.initial(centres)[0], case.initial(faces)[1])
    for t in np.arange(case.steps) * dt:
        k1 = rate(t, state)
        k2 = rate(t + dt / 2, state + dt / 2 * k1)
        k3 = rate(t + dt / 2, state + dt / 2 * k2)
        state = state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(t + dt, state + dt * k3))
    h, u = np.split(state, [case.cells])
    return {"h": (centres, h), "u": (faces, u)}


STOKES = """
domain = [[0, 1], [0, 1]]
boundary = { value = 0 }
[parameters]
nu = 0.5
[species.u]
equation = "-nu*(u_xx + u_yy) + p_x = 0"
[species.v]
equation = "-nu*(v_xx + v_yy) + p_y = 0"
[species.p]
equation = "u_x + v_y = 0"
boundary = "outflow"
"""
DIVERGENCE_FREE = "forced = true\n" + STOKES.replace('p_x = 0"', 'p_x = 0"\nexact = "sin(pi*x)^2*sin(2*pi*y)"').replace(
    'p_y = 0"', 'p_y = 0"\nexact = "-sin(2*pi*x)*sin(pi*y)^2"'
).replace('v_y = 0"', 'v_y = 0"\nexact = "cos(pi*x)*cos(2*pi*y) + x"')


def _second(count, h, ends):
    """The second difference on cell centres with either kind of wall, or on the nodes between two Dirichlet ends."""
    middle = np.full(count, -2.0)
    middle[[0, -1]] += {"neumann": 1, "dirichlet": -1, "nodes": 0}[ends]
    return sparse.diags([1, middle, 1], [-1, 0, 1], (count, count), dtype=float) / h**2


def stokes(case, fault="", takes_divergence=True):
    """The marker-and-cell scheme in a box with no slip."""
    (nx, ny), nu = case.cells, case.parameters["nu"] * (2 if fault == "viscosity" else 1)
    hx, hy = 1 / nx, 1 / ny
    xf, yf, xc, yc = (
        np.arange(1, nx) * hx,
        np.arange(1, ny) * hy,
        (np.arange(nx) + 0.5) * hx,
        (np.arange(ny) + 0.5) * hy,
    )
    wall = "nodes" if fault == "wall" else "dirichlet"  # the first puts the wall half a cell too far out

    def laplacian(along_x, along_y):
        return sparse.kronsum(along_y, along_x)

    def difference(count, h):
        return sparse.diags([-1, 1], [0, 1], (count - 1, count), dtype=float) / h

    gx, gy = sparse.kron(difference(nx, hx), sparse.eye(ny)), sparse.kron(sparse.eye(nx), difference(ny, hy))
    matrix = sparse.bmat(
        [
            [-nu * laplacian(_second(nx - 1, hx, "nodes"), _second(ny, hy, wall)), None, gx],
            [None, -nu * laplacian(_second(nx, hx, wall), _second(ny - 1, hy, "nodes")), gy],
            [-gx.T, -gy.T, sparse.coo_matrix(([1.0], ([0], [0])), (nx * ny,) * 2)],
        ]
    )
    grids = [(xf, yc), (xc, yf), (xc, yc)]
    fu, fv, fp = (case.source(0, x[:, None], y[None, :])[row].ravel() for row, (x, y) in enumerate(grids))
    known = np.concatenate([fu, fv, (fp - fp.mean()) * takes_divergence])
    values = np.split(spsolve(matrix.tocsc(), known), [len(fu), len(fu) + len(fv)])
    return {name: (x, y, own.reshape(len(x), len(y))) for name, (x, y), own in zip("uvp", grids, values)}


NEUMANN = """
domain = [[0, 2], [0, 1]]
[species.u]
equation = "0 = u_xx + u_yy"
"""


def neumann(case, fault=""):
    """Cell centres. The constant is fixed in a way of its own."""
    (nx, ny), ((_, width), _) = case.cells, case.domain
    hx, hy = width / nx, 1 / ny
    x, y = (np.arange(nx) + 0.5) * hx, (np.arange(ny) + 0.5) * hy
    matrix = sparse.kronsum(
        _second(ny, hx if fault == "spacing" else hy, "neumann"), _second(nx, hx, "neumann")
    ).tolil()
    matrix[0, 0] += 1
    source = case.source(0, x[:, None], y[None, :])[0].ravel() * (-1 if fault == "sign" else 1)
    u = spsolve(matrix.tocsc(), source.mean() - source) + 17
    return x, y, case.initial(x[:, None], y[None, :]) if fault == "returns the guess" else u.reshape(nx, ny)


@dataclass(frozen=True)
class Case:
    """`cause` and `says` are those of the diagnosis; a right solver has neither."""

    model: str
    solve: object
    claims: dict = field(default_factory=dict)
    cause: str = ""
    says: str = ""


SECOND, IN_SPACE = {"order_time": 2, "order_space": 2}, {"order_space": 2}
FOURTH = {"order_time": 4, "order_space": 2}

RIGHT = {
    "wave": Case(DAMPED_WAVE, wave, SECOND),
    "wave-at-rest": Case(DAMPED_WAVE, partial(wave, fault="at rest"), SECOND),
    "capacity": Case(CAPACITY, capacity, SECOND),
    "keller-segel": Case(KELLER_SEGEL, keller_segel, SECOND),
    "shallow-water": Case(SHALLOW_WATER, shallow_water, FOURTH),
    "stokes": Case(STOKES, stokes, IN_SPACE),
    "stokes-divergence-free": Case(DIVERGENCE_FREE, partial(stokes, takes_divergence=False), IN_SPACE),
    "neumann": Case(NEUMANN, neumann, IN_SPACE),
}


def _wrong(name, *faults):
    right = RIGHT[name]
    return {
        f"{name}-{fault.replace(' ', '-')}": Case(right.model, partial(right.solve, fault=fault), right.claims, *why)
        for fault, *why in faults
    }


WRONG = {
    **_wrong(
        "wave",
        ("first step", "first step", "leaves out the term dt² u_tt/2"),
        ("no half", "first step", "multiplies the term dt² u_tt/2 by 2"),
        ("no rate", "initial rate", "leaves out the initial rate"),
        ("no damping", "term weight", "leaves out the term 0.1*u_t"),
        ("more damping", "term weight", "multiplies the term 0.1*u_t by 2"),
        ("backward damping", "term time", "term 0.1*u_t is evaluated at the old time"),
        ("late source", "source time", "source"),
        ("outside", "term weight", "the coefficient stands outside the derivative"),
        ("one-sided", "boundary", "right boundary"),
        ("sine", "term weight", "wrong sign for the reaction"),
    ),
    **_wrong(
        "capacity",
        ("heat", "term weight", "by 1.05"),
        ("upwind", "stencil", "0.3*T_x"),
        ("lagged", "lagged coefficient", "coefficient of the time derivative"),
        ("source", "term weight", "source"),
    ),
    **_wrong(
        "keller-segel",
        ("sign", "term weight", "wrong sign for the term 2*diff(c_x*n, x)"),
        ("decay", "term weight", "by 1.1"),
        ("left value", "stencil", "c_x"),
        ("stale", "term time", "diff(c_x*n, x)"),
    ),
    **_wrong(
        "shallow-water",
        ("gravity", "term weight", "9.81*h_x"),
        ("no advection", "term weight", "leaves out the term u*u_x"),
        ("source at centres", "source", "source"),
        ("left height", "stencil", "h"),
    ),
    **_wrong("stokes", ("viscosity", "term weight", "by 2"), ("wall", "boundary", "Dirichlet")),
    **_wrong("stokes-divergence-free", ("viscosity", "term weight", "by 2")),
    **_wrong(
        "neumann",
        ("spacing", "term weight", "one direction's spacing is used for another"),
        ("sign", "term weight", "wrong sign for the source"),
        ("returns the guess", "no source", "leaves out the source"),
    ),
}
