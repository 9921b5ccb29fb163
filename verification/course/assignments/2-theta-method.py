import numpy as np

from schemes import System


def second_difference(nodes: int, h: float) -> np.ndarray:
    matrix = np.eye(nodes, k=1) - 2 * np.eye(nodes) + np.eye(nodes, k=-1)
    matrix[0, 1] = matrix[-1, -2] = 2  # the ghost node mirrors the first interior node
    return matrix / h**2


def theta_step(system: System, t: float, u: np.ndarray, dt: float, theta: float) -> np.ndarray:
    nodes = u.shape[1]
    stencil = second_difference(nodes, system.h)
    known = u + dt * ((1 - theta) * system.reaction(t, u) + theta * system.reaction(t + dt, u))
    for i, d in enumerate(system.diffusivity):
        known[i] += (1 - theta) * dt * d * stencil @ u[i]
        if theta:
            known[i] = np.linalg.solve(np.eye(nodes) - theta * dt * d * stencil, known[i])
    return known


def explicit_step(system: System, t: float, u: np.ndarray, dt: float) -> np.ndarray:
    return theta_step(system, t, u, dt, 0)


def implicit_step(system: System, t: float, u: np.ndarray, dt: float) -> np.ndarray:
    return theta_step(system, t, u, dt, 1)


def crank_nicolson_step(system: System, t: float, u: np.ndarray, dt: float) -> np.ndarray:
    return theta_step(system, t, u, dt, 0.5)


def theta_limit(d: float, weight: float, h: float) -> float:
    return h**2 / (2 * d * (1 - 2 * weight))
