import numpy as np

from schemes import System


def upwind_step(system: System, t: float, u: np.ndarray, dt: float) -> np.ndarray:
    courant = system.velocity[0] * dt / system.h
    return u - courant * (u - np.roll(u, 1, axis=1))


def lax_wendroff_step(system: System, t: float, u: np.ndarray, dt: float) -> np.ndarray:
    courant = system.velocity[0] * dt / system.h
    behind, ahead = np.roll(u, 1, axis=1), np.roll(u, -1, axis=1)
    return u - courant / 2 * (ahead - behind) + courant**2 / 2 * (ahead - 2 * u + behind)


def upwind_limit(a: float, h: float) -> float:
    return h / a


def lax_wendroff_limit(a: float, h: float) -> float:
    return h / a


def numerical_diffusion(a: float, dt: float, h: float) -> float:
    # The one-sided difference adds a h/2, and Euler's step takes a^2 dt/2 away again.
    return a * h / 2 * (1 - a * dt / h)
