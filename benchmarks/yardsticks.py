"""Table 4.1 without schemecheck: a plain NumPy script, and a loop compiled for this one model."""

import math

import numpy as np

BETA_E, BETA_I, BETA_V, SIGMA, GAMMA = 0.514 * 0.25, 0.514, 0.1, 0.5, 0.2
DELTA, THETA, BIRTH, KAPPA, ALPHA = 1 / 365, 1 / 365, 7.14e-5, 1.857e-4, 9.3e-6
D, H, T_END = np.array([0.05, 0.05, 0.025, 0.001, 0.0]), 0.2, 2000
X = np.linspace(-2, 2, 21)
START = np.array(
    [0.86 * np.exp(-((X / 1.4) ** 2)), 0.1 * np.exp(-((X / 1.4) ** 2)), 0 * X, 0.04 * np.exp(-(X**2)), 0 * X]
)


def reaction(S, V, E, I, R, phi):
    force, turnover = BETA_E * E + BETA_I * I, ALPHA * I - BIRTH
    return (
        (turnover - force - phi) * S + DELTA * R + THETA * V + BIRTH,
        (turnover - BETA_V * force - THETA) * V + phi * S,
        force * (S + BETA_V * V) + (turnover - KAPPA - SIGMA) * E,
        SIGMA * E + (turnover - ALPHA - GAMMA) * I,
        KAPPA * E + GAMMA * I + (turnover - DELTA) * R,
    )


def jacobian(S, V, E, I, R, phi):
    force, turnover, open_, o = BETA_E * E + BETA_I * I, ALPHA * I - BIRTH, S + BETA_V * V, 0 * S
    return (
        (turnover - force - phi, THETA + o, -BETA_E * S, (ALPHA - BETA_I) * S, DELTA + o),
        (phi + o, turnover - BETA_V * force - THETA, -BETA_V * BETA_E * V, (ALPHA - BETA_V * BETA_I) * V, o),
        (force, BETA_V * force, BETA_E * open_ + turnover - KAPPA - SIGMA, BETA_I * open_ + ALPHA * E, o),
        (o, o, SIGMA + o, turnover - ALPHA - GAMMA + ALPHA * I, o),
        (o, o, KAPPA + o, GAMMA + ALPHA * R, turnover - DELTA),
    )


def plain_stays_positive(kahan, phi, dt):
    stencil = np.eye(21, k=1) + np.eye(21, k=-1) - 2 * np.eye(21)
    stencil[0, 1] = stencil[-1, -2] = 2
    diffusion, u = np.kron(np.diag(D), stencil / H**2), START
    for _ in range(math.ceil(T_END / dt)):
        f = np.ravel(reaction(*u, phi))
        if kahan:
            full = diffusion + np.block([[np.diag(entry) for entry in row] for row in jacobian(*u, phi)])
            u = u + dt * np.linalg.solve(np.eye(105) - dt / 2 * full, diffusion @ u.ravel() + f).reshape(5, 21)
        else:
            b = u + dt * f.reshape(5, 21)
            u = np.array([np.linalg.solve(np.eye(21) - dt * d / H**2 * stencil, row) for d, row in zip(D, b)])
        if (u[2:4].min(axis=1) < -1e-12 * np.abs(u[2:4]).max(axis=1)).any():
            return False
    return True


def compile_stays_positive():
    import numba

    f_at, j_at = numba.njit(reaction), numba.njit(jacobian)

    @numba.njit(error_model="numpy")
    def stays_positive(kahan, phi, dt):
        u, r = START.T.copy(), D * dt / H**2 * (0.5 if kahan else 1.0)
        rows, v = np.zeros((21, 5, 11)), np.zeros((22, 5))  # a block row: centre, above, right-hand side
        for _ in range(math.ceil(T_END / dt)):
            for m in range(21):
                here = (u[m, 0], u[m, 1], u[m, 2], u[m, 3], u[m, 4], phi)
                f, row = f_at(*here), rows[m]
                below, above = (m > 0) * (1 + (m == 20)), (m < 20) * (1 + (m == 0))
                if not kahan:  # five Thomas sweeps
                    for i in range(5):
                        pivot = 1 + 2 * r[i] + below * r[i] * rows[m - 1, i, 5]
                        row[i, 5] = -above * r[i] / pivot
                        row[i, 10] = (u[m, i] + dt * f[i] + below * r[i] * rows[m - 1, i, 10]) / pivot
                    continue
                local = j_at(*here)
                for i in range(5):
                    for j in range(5):
                        row[i, j] = (
                            (i == j) * (1 + 2 * r[i]) - dt / 2 * local[i][j] + below * r[i] * rows[m - 1, i, 5 + j]
                        )
                        row[i, 5 + j] = -(i == j) * above * r[i]
                    second = u[abs(m - 1), i] - 2 * u[m, i] + u[20 - abs(19 - m), i]
                    row[i, 10] = dt * f[i] + 2 * r[i] * second + below * r[i] * rows[m - 1, i, 10]
                for k in range(5):
                    scale = 1 / row[k, k]
                    for j in range(k, 11):
                        row[k, j] *= scale
                    for i in range(5):
                        factor = row[i, k] * (i != k)
                        for j in range(k, 11):
                            row[i, j] -= factor * row[k, j]
            for m in range(20, -1, -1):
                for i in range(5):
                    v[m, i] = rows[m, i, 10]
                    for j in range(5 if kahan else 1):
                        v[m, i] -= rows[m, i, 5 + j] * v[m + 1, j if kahan else i]
                    u[m, i] = v[m, i] + kahan * u[m, i]
            for i in (2, 3):
                if u[:, i].min() < -1e-12 * u[:, i].max():
                    return False
        return True

    stays_positive(True, 0.05, 100.0)
    return stays_positive


def table(stays_positive):
    """Scan from dt = 1 by the ratio that schemecheck uses, then bisect to its precision."""
    limits = []
    for kahan in (False, True):
        for phi in (0.001, 0.05, 0.5):
            bad = 1.0
            while stays_positive(kahan, phi, bad):
                good, bad = bad, bad * 2 ** (1 / 8)
            while bad - good > 2.5e-5 * good:
                middle = (good + bad) / 2
                good, bad = (middle, bad) if stays_positive(kahan, phi, middle) else (good, middle)
            limits.append(good)
    return limits
