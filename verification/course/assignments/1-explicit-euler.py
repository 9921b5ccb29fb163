import numpy as np

from schemes import System


def euler_step(system: System, t: float, u: np.ndarray, dt: float) -> np.ndarray:
    return u + dt * system.rhs(t, u)


def stability_limit(d: float, k: float, h: float) -> float:
    # The shortest wave has G = 1 - dt (k + 4 d/h^2), which must stay above -1.
    return 2 / (k + 4 * d / h**2)


def positivity_limit(d: float, k: float, h: float) -> float:
    # The weight of the centre node, 1 - dt (k + 2 d/h^2), must not be negative.
    return 1 / (k + 2 * d / h**2)
