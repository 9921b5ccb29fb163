import numpy as np


def damping(theta, d, h):
    return 4 * d / h**2 * np.sin(theta / 2) ** 2


def explicit_factor(dt, theta, d, k, h):
    return 1 - dt * (k + damping(theta, d, h))


def imex_factor(dt, theta, d, k, h):
    return (1 - dt * k) / (1 + dt * damping(theta, d, h))


def crank_nicolson_factor(dt, theta, d, k, h):
    z = dt * (k + damping(theta, d, h))
    return (1 - z / 2) / (1 + z / 2)


def imex_limit(k):
    # Diffusion only helps, so the uniform mode is the worst.
    return 2 / k
