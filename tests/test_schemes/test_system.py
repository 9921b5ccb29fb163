import tracemalloc

import numpy as np
import pytest
from helpers import box
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from problems import InputError, load_problem
from schemes import CATALOGUE, System, runge_kutta
from schemes.discretisation.grid import Grid
from schemes.loop import March, run
from schemes.stepping import InProcess


def stencil(system):
    matrix = np.eye(9, k=1) + np.eye(9, k=-1) - 2 * np.eye(9)
    matrix[0, 1] = matrix[-1, -2] = 2
    matrix[[0, -1]] *= system.boundary != "fixed"
    return np.kron(np.diag(system.diffusivity), matrix / system.h**2)


@given(st.sampled_from(["sir", "brusselator"]), st.floats(1e-3, 0.2), st.integers(0, 99))
def test_banded_operations_against_dense_ones(problem, a, seed):
    system = System.of(load_problem(problem), 8)
    b, weights = np.random.default_rng(seed).uniform(0.1, 1, (2, len(system.diffusivity), 9))
    dense, jacobian, identity = stencil(system), system.jacobian(0.0, b), np.eye(b.size)
    local = np.block([[np.diag(entry) for entry in row] for row in jacobian])
    assert system.diffusion(b).ravel() == pytest.approx(dense @ b.ravel())
    assert system.solve_diffusion(b, a).ravel() == pytest.approx(np.linalg.solve(identity - a * dense, b.ravel()))
    expected = np.linalg.solve(identity - a * (dense * weights.ravel() + local), b.ravel())
    assert system.solve_coupled(b, a, jacobian, weights).ravel() == pytest.approx(expected)
    assert system.diffusion_function(np.exp, a, b).ravel() == pytest.approx(expm(a * dense) @ b.ravel())


@pytest.mark.parametrize("problem", ["sir", "brusselator"])
@pytest.mark.parametrize("name", [name for name in CATALOGUE if name not in ("leapfrog", "peaceman-rachford")])
def test_a_batch_equals_single_runs_even_beside_a_wild_one(name, problem):
    model = load_problem(problem)
    system = System.of(model, 10)
    start, dts, steps = model.initial_state(system.x), [0.01, 1e60, 0.02], [12, 12, 7]
    finals = {}
    for piece in March(box(name), system, start, dts, steps):
        finals.update(zip(piece.runs, piece.states[-1]))
    for index in (0, 2):
        alone = run(box(name), system, start, dts[index], [steps[index]]).states[0]
        assert finals[index] == pytest.approx(alone, abs=1e-12)
    if problem == "brusselator":
        assert finals[0][:, [0, -1]] == pytest.approx(start[:, [0, -1]], abs=1e-12)


def test_newton_failure_is_an_outcome(write):
    # v - dt v^2 = 1 has no real root for dt > 1/4.
    model = load_problem(write("m.toml", 'domain=[0,1]\nh=0.5\nt_end=1\n[species.u]\nreaction="u^2"\ninitial=1'))
    result = run(box("backward-euler"), System.of(model), np.ones((1, 3)), 0.9, [1])
    assert "did not converge" in result.breakdown.reason


def test_memory_is_flat_in_the_steps():
    model = load_problem("heat", h=0.002)
    system, peaks = System.of(model), []
    for steps in (1000, 10_000):
        tracemalloc.start()
        run(box("forward-euler"), system, model.initial_state(system.x), 1e-6, [steps])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_nodes_land_on_decimal_places():
    assert {-0.5, 0.5} <= set(Grid.with_spacing((-0.6, 0.6), 0.05).x)


def test_a_tableau_becomes_a_scheme():
    model = load_problem("heat", {"k": 3}, diffusion=False)
    radau = runge_kutta([[5 / 12, -1 / 12], [3 / 4, 1 / 4]], [3 / 4, 1 / 4])
    z = -1.5
    result = run(InProcess(radau), System.of(model, 4), np.ones((1, 5)), 0.5, [1]).states
    assert result == pytest.approx((1 + z / 3) / (1 - 2 * z / 3 + z**2 / 6), rel=1e-12)
    with pytest.raises(InputError, match="rows and columns"):
        runge_kutta([[0, 0, 0]], [0.5, 0.5])
