from typing import Any

import numpy as np


def wave_solver(case: Any) -> tuple[np.ndarray, np.ndarray]:
    c, b, dt = case.parameters["c"], case.parameters["b"], case.dt
    x, h = np.linspace(0, 1, case.cells + 1), 1 / case.cells

    def force(t: float, u: np.ndarray) -> np.ndarray:
        return c**2 * np.pad(np.diff(u, 2), 1) / h**2 + case.source(t, x)[0]

    def with_ends(t: float, u: np.ndarray) -> np.ndarray:
        u[0], u[-1] = case.boundary("left", t, x[0])[0], case.boundary("right", t, x[-1])[0]
        return u

    old, rate = case.initial(x)[0], case.initial_rate(x)[0]
    u = with_ends(dt, old + dt * rate + dt**2 / 2 * (force(0.0, old) - b * rate))
    for n in range(1, case.steps):
        new = (2 * u - (1 - b * dt / 2) * old + dt**2 * force(n * dt, u)) / (1 + b * dt / 2)
        old, u = u, with_ends((n + 1) * dt, new)
    return x, u
