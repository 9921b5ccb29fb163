import numpy as np


def second_difference(nodes, h):
    matrix = np.eye(nodes, k=1) - 2 * np.eye(nodes) + np.eye(nodes, k=-1)
    matrix[0, 1] = matrix[-1, -2] = 2  # the ghost node mirrors the first interior node
    return matrix / h**2


def theta_step(system, t, u, dt, theta):
    nodes = u.shape[1]
    stencil = second_difference(nodes, system.h)
    known = u + dt * ((1 - theta) * system.reaction(t, u) + theta * system.reaction(t + dt, u))
    for i, d in enumerate(system.diffusivity):
        known[i] += (1 - theta) * dt * d * stencil @ u[i]
        if theta:
            known[i] = np.linalg.solve(np.eye(nodes) - theta * dt * d * stencil, known[i])
    return known


def explicit_step(system, t, u, dt):
    return theta_step(system, t, u, dt, 0)


def implicit_step(system, t, u, dt):
    return theta_step(system, t, u, dt, 1)


def crank_nicolson_step(system, t, u, dt):
    return theta_step(system, t, u, dt, 0.5)


def theta_limit(d, weight, h):
    return h**2 / (2 * d * (1 - 2 * weight))
