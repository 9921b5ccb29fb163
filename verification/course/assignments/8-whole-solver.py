from typing import Any

import numpy as np
from scipy.linalg import solve_banded


def rod_solver(case: Any) -> tuple[np.ndarray, np.ndarray]:
    d, k, dt = case.parameters["d"], case.parameters["k"], case.dt
    x, h = np.linspace(0, 1, case.cells + 1), 1 / case.cells
    r = d * dt / (2 * h**2)
    bands = np.outer([-r, 1 + 2 * r + k * dt / 2, -r], np.ones(len(x)))
    bands[0, 1], bands[1, 0], bands[2, -2] = 0, 1, -2 * r
    u = case.initial(x)[0]
    for n in range(case.steps):
        middle = (n + 0.5) * dt
        known = (1 - k * dt / 2) * u + r * np.diff([u[0], *u, u[-2]], 2) + dt * case.source(middle, x)[0]
        # The ghost node is the mirror image plus 2 h q, at both of the time levels.
        known[-1] += 4 * r * h * case.boundary("right", middle, x[-1])[0]
        known[0] = case.boundary("left", (n + 1) * dt, x[0])[0]
        u = solve_banded((1, 1), bands, known)
    return x, u
