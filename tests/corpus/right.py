"""Correct schemes in many styles. Their orders come from theory."""

from functools import lru_cache

import numpy as np
from corpus.toolbox import (
    ars222,
    crank_nicolson_diffusion,
    dense_solve,
    explicit,
    full_jacobian,
    heun,
    laplacian_matrix,
    padded_laplacian,
    rk4,
    with_diffusion,
)
from scipy import optimize, sparse
from scipy.linalg import expm
from scipy.sparse.linalg import spsolve

from schemes import declare, runge_kutta


def order(time, space=2, **claims):
    return declare(order_time=time, order_space=space, **claims)


@order(1)
def euler_in_place(system, t, u, dt):
    u += dt * system.rhs(t, u)
    return u


@order(1)
def euler_with_python_loops(system, t, u, dt):
    f, last = system.reaction(t, u), u.shape[1] - 1
    new = []
    for row, rate, d in zip(u.tolist(), f.tolist(), system.diffusivity):
        r = d * dt / system.h**2
        new.append([])
        for m in range(last + 1):
            left, right = row[abs(m - 1)], row[last - abs(last - m - 1)]
            new[-1].append(row[m] + r * (left - 2 * row[m] + right) + dt * rate[m])
    return new


@order(1)
def imex_with_dense_solve(system, t, u, dt):
    return dense_solve(system, u + dt * system.reaction(t, u), dt)


@order(1, positive=True)
def patankar_with_sparse_solve(system, t, u, dt):
    nodes, loss, b = u.shape[1], system.loss_rate(t, u), u + dt * system.production(t, u)
    stencil = sparse.csc_matrix(laplacian_matrix(nodes, system.h))
    for i, d in enumerate(system.diffusivity):
        u[i] = spsolve(sparse.diags(1 + dt * loss[i], format="csc") - dt * d * stencil, b[i])
    return u


@order(1, positive=True)
def exponential_losses_that_overflow_at_huge_steps(system, t, u, dt):
    return system.solve_diffusion(u * np.exp(-dt * system.loss_rate(t, u)) + dt * system.production(t, u), dt)


@order(1)
def species_by_species(system, t, u, dt):
    for i in range(len(u)):
        u[i] += dt * system.rhs(t, u)[i]
    return u


@order(1)
def theta_just_above_a_half(system, t, u, dt):
    jacobian = system.jacobian(t + dt / 2, u)
    return u + dt * system.solve_coupled(system.rhs(t + dt / 2, u), 0.51 * dt, jacobian)


@order(1, 1)
def first_order_ends_honestly_declared(system, t, u, dt):
    u = u + dt * system.rhs(t, u)
    u[:, 0], u[:, -1] = u[:, 1], u[:, -2]
    return u


@order(2)
def midpoint_with_own_stencil(system, t, u, dt):
    f = with_diffusion(system, lambda v: padded_laplacian(system, v))
    return u + dt * f(t + dt / 2, u + dt / 2 * f(t, u))


@order(2)
def heun_with_one_sided_ends(system, t, u, dt):
    def closed(v):
        v = v.copy()
        v[:, 0], v[:, -1] = (4 * v[:, 1] - v[:, 2]) / 3, (4 * v[:, -2] - v[:, -3]) / 3
        return v

    return closed(heun(lambda s, v: system.rhs(s, closed(v)), t, u, dt))


@order(2)
def heun_with_cubic_ends(system, t, u, dt):
    def diffusion(v):
        result = system.diffusion(v)
        for end, inward in ((0, 1), (-1, -1)):
            curve = (-7 * v[:, end] + 8 * v[:, end + inward] - v[:, end + 2 * inward]) / 2
            result[:, end] = system.diffusivity * curve / system.h**2
        return result

    return heun(with_diffusion(system, diffusion), t, u, dt)


@order(2)
def adams_bashforth_2(system, t, u, dt, past):
    if not past:
        return u + dt * system.rhs(t, u)
    return u + dt * (1.5 * system.rhs(t, u) - 0.5 * system.rhs(t - dt, past[0]))


@order(2)
def strang_with_crank_nicolson(system, t, u, dt):
    u = heun(system.reaction, t, u, dt / 2)
    return heun(system.reaction, t + dt / 2, crank_nicolson_diffusion(system, u, dt), dt / 2)


@lru_cache(maxsize=16)
def _propagator(nodes, h, amount):
    return expm(amount * laplacian_matrix(nodes, h))


@order(2)
def strang_with_matrix_exponential(system, t, u, dt):
    def diffuse(v):
        return np.array([_propagator(len(row), system.h, d * dt / 2) @ row for d, row in zip(system.diffusivity, v)])

    return diffuse(rk4(system.reaction, t, diffuse(u), dt))


@order(2)
def trapezium_with_dense_newton(system, t, u, dt):
    known, v = u + dt / 2 * system.rhs(t, u), u.copy()
    for _ in range(20):
        residual = v - known - dt / 2 * system.rhs(t + dt, v)
        if np.abs(residual).max() < 1e-10:
            return v
        matrix = np.eye(u.size) - dt / 2 * full_jacobian(system, t + dt, v)
        v -= np.linalg.solve(matrix, residual.ravel()).reshape(u.shape)
    raise RuntimeError("Newton failed")


@order(2)
def implicit_midpoint_with_loose_iteration(system, t, u, dt):
    v = u
    for _ in range(100):
        v, old = system.solve_diffusion(u + dt / 2 * system.reaction(t + dt / 2, v), dt / 2), v
        if np.abs(v - old).max() < 1e-8:
            break
    return 2 * v - u


@order(1)
def backward_euler_with_anderson(system, t, u, dt):
    def residual(v):
        return v - system.solve_diffusion(u + dt * system.reaction(t + dt, v), dt)

    return optimize.anderson(residual, u, alpha=-1, f_tol=1e-9, line_search=None, maxiter=200)


@order(2)
def kahan_with_a_difference_jacobian(system, t, u, dt):
    f = system.reaction(t + dt / 2, u)
    columns = [(system.reaction(t + dt / 2, u + 1e-6 * unit[:, None]) - f) / 1e-6 for unit in np.eye(len(u))]
    return u + dt * system.solve_coupled(f + system.diffusion(u), dt / 2, np.stack(columns, axis=1))


@order(2)
def ars222_with_ten_digits(system, t, u, dt):
    return ars222(system, t, u, dt, 0.2928932188, -0.7071067812)


@order(2)
def extrapolated_imex_euler(system, t, u, dt):
    def euler(s, v, k):
        return system.solve_diffusion(v + k * system.reaction(s, v), k)

    return 2 * euler(t + dt / 2, euler(t, u, dt / 2), dt / 2) - euler(t, u, dt)


@order(2)
def heun_in_substeps(system, t, u, dt):
    count = int(4 * dt * system.diffusivity.max() / system.h**2) + 1
    for n in range(min(count, 1000)):
        u = heun(system.rhs, t + n * dt / count, u, dt / count)
    return u


@order(3)
def kutta_3(system, t, u, dt):
    return explicit(system.rhs, t, u, dt, [[], [0.5], [-1, 2]], [1 / 6, 2 / 3, 1 / 6])


@order(3)
def adams_bashforth_3(system, t, u, dt, past):
    if len(past) < 2:
        return heun(system.rhs, t, u, dt)
    f = [system.rhs(t - n * dt, v) for n, v in enumerate((u, *past[:2]))]
    return u + dt * (23 * f[0] - 16 * f[1] + 5 * f[2]) / 12


@order(4)
def adams_bashforth_4(system, t, u, dt, past):
    if len(past) < 3:
        return rk4(system.rhs, t, u, dt)
    f = [system.rhs(t - n * dt, v) for n, v in enumerate((u, *past[:3]))]
    return u + dt * (55 * f[0] - 59 * f[1] + 37 * f[2] - 9 * f[3]) / 24


@order(4)
def three_eighths_rule(system, t, u, dt):
    return explicit(system.rhs, t, u, dt, [[], [1 / 3], [-1 / 3, 1], [1, -1, 1]], [1 / 8, 3 / 8, 3 / 8, 1 / 8])


@order(4, 4)
def rk4_with_compact_stencil(system, t, u, dt):
    def diffusion(v):
        return dense_solve(system, system.diffusion(v), -(system.h**2) / 12, diffusivity=np.ones(len(v)))

    return rk4(with_diffusion(system, diffusion), t, u, dt)


_root = 3**0.5 / 6
gauss_4 = runge_kutta(
    [[1 / 4, 1 / 4 - _root], [1 / 4 + _root, 1 / 4]], [1 / 2, 1 / 2], name="gauss", order_time=4, a_stable=True
)
sdirk_3 = runge_kutta([[0.5 + _root], [-2 * _root, 0.5 + _root]], [1 / 2, 1 / 2], name="sdirk", order_time=3)
butcher_5 = runge_kutta(
    [[], [1 / 4], [1 / 8, 1 / 8], [0, -1 / 2, 1], [3 / 16, 0, 0, 9 / 16], [-3 / 7, 2 / 7, 12 / 7, -12 / 7, 8 / 7]],
    [7 / 90, 0, 32 / 90, 12 / 90, 32 / 90, 7 / 90],
    name="butcher-5",
    order_time=5,
)
