import numpy as np


def damping(theta: float, d: float, h: float) -> float:
    return 4 * d / h**2 * np.sin(theta / 2) ** 2


def explicit_factor(dt: float, theta: float, d: float, k: float, h: float) -> float:
    return 1 - dt * (k + damping(theta, d, h))


def imex_factor(dt: float, theta: float, d: float, k: float, h: float) -> float:
    return (1 - dt * k) / (1 + dt * damping(theta, d, h))


def crank_nicolson_factor(dt: float, theta: float, d: float, k: float, h: float) -> float:
    z = dt * (k + damping(theta, d, h))
    return (1 - z / 2) / (1 + z / 2)


def imex_limit(k: float) -> float:
    # Diffusion only helps, so the uniform mode is the worst.
    return 2 / k
