import math
from collections.abc import Callable

import numpy as np

from problems import load_problem
from schemes import System


def second_order_step(system: System, t: float, u: np.ndarray, dt: float) -> np.ndarray:
    middle = t + dt / 2
    return u + dt * system.solve_coupled(system.rhs(middle, u), dt / 2, system.jacobian(middle, u))


def standard_step(system: System, t: float, u: np.ndarray, dt: float) -> np.ndarray:
    return system.solve_diffusion(u + dt * system.reaction(t, u), dt)


def largest_step(step: Callable[..., np.ndarray], phi: float, sigma: float, t_end: float) -> float:
    model = load_problem("influenza-sveir", {"phi": phi, "sigma": sigma})
    system = System.of(model)

    def stays_positive(dt: float) -> bool:
        u = model.initial_state(system.x)
        for n in range(math.ceil(t_end / dt)):
            u = step(system, n * dt, u, dt)
            if any(row.min() < -1e-12 * abs(row).max() for row in u[2:4]):
                return False
        return True

    good, bad = 1.0, 1.05
    while stays_positive(bad):
        good, bad = bad, 1.05 * bad
    while bad - good > 1e-3:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if stays_positive(middle) else (good, middle)
    return good


def standard_column(sigma: float, t_end: float) -> list[float]:
    return [largest_step(standard_step, phi, sigma, t_end) for phi in (0.001, 0.05, 0.5)]


def kahan_column(sigma: float, t_end: float) -> list[float]:
    return [largest_step(second_order_step, phi, sigma, t_end) for phi in (0.001, 0.05, 0.5)]
