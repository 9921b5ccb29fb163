import numpy as np

from schemes import System


def explicit_positive_step(system: System, t: float, u: np.ndarray, dt: float) -> np.ndarray:
    r = system.diffusivity[:, None] * dt / system.h**2
    mirrored = np.pad(u, ((0, 0), (1, 1)), mode="reflect")
    gains = r * (mirrored[:, :-2] + mirrored[:, 2:]) + dt * system.production(t, u)
    return (u + gains) / (1 + 2 * r + dt * system.loss_rate(t, u))


def clock_factor(d_i: float, dt: float, h: float) -> float:
    return 1 + 2 * d_i * dt / h**2


def consistent_positive_step(system: System, t: float, u: np.ndarray, dt: float) -> np.ndarray:
    # Each half is positive, and neither mixes time levels inside the stencil.
    reacted = (u + dt * system.production(t, u)) / (1 + dt * system.loss_rate(t, u))
    return system.solve_diffusion(reacted, dt)
