"""Pieces that the corpus schemes share, written as a user would: without the system's own stencil."""

import numpy as np


def padded_laplacian(system, u):
    ghost = np.pad(u, ((0, 0), (1, 1)), mode="reflect")
    return system.diffusivity[:, None] * (ghost[:, 2:] - 2 * u + ghost[:, :-2]) / system.h**2


def laplacian_matrix(nodes, h):
    matrix = np.eye(nodes, k=1) + np.eye(nodes, k=-1) - 2 * np.eye(nodes)
    matrix[0, 1] = matrix[-1, -2] = 2
    return matrix / h**2


def dense_solve(system, b, a, matrix=None, diffusivity=None):
    nodes = b.shape[1]
    matrix = laplacian_matrix(nodes, system.h) if matrix is None else matrix
    diffusivity = system.diffusivity if diffusivity is None else diffusivity
    return np.array([np.linalg.solve(np.eye(nodes) - a * d * matrix, row) for d, row in zip(diffusivity, b)])


def full_jacobian(system, t, u):
    species, nodes = u.shape
    local = system.jacobian(t, u)
    blocks = [[np.diag(local[i, j]) for j in range(species)] for i in range(species)]
    return np.block(blocks) + np.kron(np.diag(system.diffusivity), laplacian_matrix(nodes, system.h))


def heun(f, t, u, dt):
    k1 = f(t, u)
    return u + dt / 2 * (k1 + f(t + dt, u + dt * k1))


def explicit(f, t, u, dt, a, b, c=None):
    slopes = []
    for row, time in zip(a, c or [sum(row) for row in a]):
        slopes.append(f(t + time * dt, u + dt * sum(w * k for w, k in zip(row, slopes))))
    return u + dt * sum(w * k for w, k in zip(b, slopes))


RK4_A = [[], [0.5], [0, 0.5], [0, 0, 1]]
RK4_B = [1 / 6, 1 / 3, 1 / 3, 1 / 6]


def rk4(f, t, u, dt):
    return explicit(f, t, u, dt, RK4_A, RK4_B)


def crank_nicolson_diffusion(system, u, dt):
    return system.solve_diffusion(u + dt / 2 * system.diffusion(u), dt / 2)


def with_diffusion(system, diffusion):
    return lambda t, u: diffusion(u) + system.reaction(t, u)


def ars222(system, t, u, dt, g, d=None):
    d = 1 - 1 / (2 * g) if d is None else d
    f1 = system.reaction(t, u)
    stage = system.solve_diffusion(u + g * dt * f1, g * dt)
    f2 = system.reaction(t + g * dt, stage)
    return system.solve_diffusion(u + dt * (d * f1 + (1 - d) * f2 + (1 - g) * system.diffusion(stage)), g * dt)
