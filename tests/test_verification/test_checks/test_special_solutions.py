"""Solutions and grids on which a fault leaves no trace, or on which right code seems to have one."""

from functools import partial

import numpy as np
import pytest
from scipy.linalg import solve_banded

from schemecheck import check_solver

STRING = """
    domain = [0, 1]
    t_end = {t_end}
    [species.u]
    equation = "u_tt = 4*u_xx"
    exact = "sin(pi*x)*cos(2*pi*t)"
    boundary = {{ value = 0 }}
"""


def plucked(case, speed, t_end):
    x, h = np.linspace(0, 1, case.cells + 1, retstep=True)
    courant, old = speed * t_end / case.steps / h, np.sin(np.pi * x)
    u = old + courant**2 / 2 * np.pad(np.diff(old, 2), 1)
    for _ in range(1, case.steps):
        old, u = u, 2 * u - old + courant**2 * np.pad(np.diff(u, 2), 1)
    return x, u


@pytest.mark.parametrize(
    ("t_end", "speed", "verdict"),
    [(1, 4, "inconclusive"), (0.5, 6, "inconclusive"), (0.8, 4, "fail"), (0.8, 2, "pass")],
)
def test_a_standing_wave_at_a_turning_point_vouches_for_no_speed(write, t_end, speed, verdict):
    model = write("m.toml", STRING.format(t_end=t_end))
    results = check_solver(partial(plucked, speed=speed, t_end=t_end), model, order_space=2)
    assert results["consistency"].verdict == verdict, results


RING = """
    domain = [0, 1]
    t_end = 1
    boundary = "periodic"
    [species.u]
    velocity = 1
    exact = "2 + sin(2*pi*(x - t))"
"""


def test_a_flow_in_the_wrong_direction_does_not_pass_after_one_period(write):
    def backwards(case):
        x, courant = np.arange(case.cells) / case.cells, -case.cells / case.steps
        u = 2 + np.sin(2 * np.pi * x)
        for _ in range(case.steps):
            ahead, behind = np.roll(u, -1), np.roll(u, 1)
            u = u - courant / 2 * (ahead - behind) + courant**2 / 2 * (ahead - 2 * u + behind)
        return x, u

    check = check_solver(backwards, write("m.toml", RING), order_space=2)["consistency"]
    assert check.verdict == "inconclusive" and "back at its start" in check.summary


ORTHOTROPIC = """
    domain = [[0, 1], [0, 1]]
    forced = true
    [species.u]
    equation = "-(u_xx + 5*u_yy) = 0"
    exact = "sin(pi*x)*sin(pi*y)"
    boundary = { value = 0 }
"""


def by_sine_transform(case, along_x, along_y):
    from scipy.fft import dstn, idstn

    nx, ny = case.cells
    x, y = np.meshgrid(np.linspace(0, 1, nx + 1), np.linspace(0, 1, ny + 1), indexing="ij")
    of_x, of_y = ((2 * n * np.sin(np.pi * np.arange(1, n) / (2 * n))) ** 2 for n in (nx, ny))
    source = dstn(case.source(0, x, y)[0][1:-1, 1:-1], type=1)
    return x, y, np.pad(idstn(source / np.add.outer(along_x * of_x, along_y * of_y), type=1), 1)


@pytest.mark.parametrize(("along_x", "along_y", "status"), [(1, 5, 0), (5, 1, 1)])
def test_two_faults_that_cancel_on_the_users_solution_are_found(write, along_x, along_y, status):
    solve = partial(by_sine_transform, along_x=along_x, along_y=along_y)
    assert check_solver(solve, write("m.toml", ORTHOTROPIC), order_space=2).exit_status == status


LAYER = """
    domain = [0, 1]
    [species.u]
    equation = "-0.001*u_xx + u_x = 1"
    boundary = { value = 0 }
"""


def fitted(case, speed):
    """The scheme of Il'in, which has order 2 once h is under 0.002."""
    x, h = np.linspace(0, 1, case.cells + 1, retstep=True)
    spreading, flow = 1 / (2 * h * np.tanh(h / 0.002)), 1 / (2 * h)
    bands = np.outer([flow - spreading, 2 * spreading, -flow - spreading], np.full(case.cells - 1, speed))
    return x, np.pad(solve_banded((1, 1), bands, 1 + case.source(0, x[1:-1])[0]), 1)


@pytest.mark.parametrize(("speed", "verdicts"), [(1, {"pass", "inconclusive"}), (1.1, {"fail"})])
def test_exponential_fitting_is_not_taken_for_a_wrong_limit(write, speed, verdicts):
    results = check_solver(partial(fitted, speed=speed), write("m.toml", LAYER), order_space=2)
    assert {results["consistency"].verdict, results["order-space"].verdict} <= verdicts, results


SPRING = """
    domain = [0, 1]
    [species.u]
    equation = "-u_xx + u*abs(u) = -5"
    boundary = { value = 0 }
"""


def by_newton(case, size):
    x, h = np.linspace(0, 1, case.cells + 1, retstep=True)
    u, known = np.zeros(case.cells - 1), case.source(0, x[1:-1])[0] - 5
    for _ in range(20):
        bands = np.outer([-1, 2, -1], np.ones(len(u))) / h**2 + np.outer([0, 2, 0], size(u))
        u = u - solve_banded((1, 1), bands, -np.diff(np.pad(u, 1), 2) / h**2 + u * size(u) - known)
    return x, np.pad(u, 1)


@pytest.mark.parametrize(("size", "status"), [(np.abs, 0), (np.positive, 1)])
def test_a_branch_for_negative_values_is_reached(write, size, status):
    assert check_solver(partial(by_newton, size=size), write("m.toml", SPRING), order_space=2).exit_status == status
