import numpy as np

from schemes import System


def second_difference(nodes: int, h: float) -> np.ndarray:
    matrix = np.eye(nodes, k=1) - 2 * np.eye(nodes) + np.eye(nodes, k=-1)
    matrix[0, 1] = matrix[-1, -2] = 2
    return matrix / h**2


def adi_step(system: System, t: float, u: np.ndarray, dt: float) -> np.ndarray:
    (_, nx, ny), half = u.shape, system.diffusivity[0] * dt / 2
    in_x, in_y = half * second_difference(nx, system.h), half * second_difference(ny, system.hy)
    # A matrix acts along x from the left, and along y as its transpose from the right.
    middle = np.linalg.solve(np.eye(nx) - in_x, u[0] + u[0] @ in_y.T)
    return np.linalg.solve(np.eye(ny) - in_y, (middle + in_x @ middle).T).T[None]


def explicit_limit(d: float, h: float, hy: float) -> float:
    return 1 / (2 * d * (1 / h**2 + 1 / hy**2))


def checkerboard_factor(d: float, dt: float, h: float, hy: float) -> float:
    in_x, in_y = 2 * d * dt / h**2, 2 * d * dt / hy**2
    return (1 - in_x) * (1 - in_y) / ((1 + in_x) * (1 + in_y))
