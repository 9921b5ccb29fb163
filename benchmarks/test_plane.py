"""Two dimensions: `check`, an explicit step against py-pde's, and how an ADI step grows with the grid."""

import time
import tracemalloc

import numpy as np
import psutil
import pytest

from problems import load_problem
from schemes import CATALOGUE, System
from schemes.loop import run
from schemes.stepping import InProcess
from verification import check

STEPS, DT = 2000, 0.1


def gray_scott():
    model = load_problem("gray-scott", h=2.5 / 256)
    system = System.of(model)
    return system, model.initial_state(system.x, system.y)


def ours(steps=STEPS):
    system, start = gray_scott()
    return run(InProcess(CATALOGUE["forward-euler"]), system, start, DT, [steps]).states[0].reshape(start.shape)


def theirs():
    import pde

    grid = pde.CartesianGrid([[0, 2.5]] * 2, 256, periodic=True)
    state = pde.FieldCollection([pde.ScalarField(grid, values) for values in gray_scott()[1]])
    rates = {"u": "8e-5*laplace(u) - u*v**2 + 0.024*(1 - u)", "v": "4e-5*laplace(v) + u*v**2 - 0.084*v"}
    advance = pde.EulerSolver(pde.PDE(rates), backend="numba").make_stepper(state, dt=DT)
    advance(state.copy(), 0.0, DT)  # compiles
    return state, advance


@pytest.mark.benchmark(group="check in a plane")
def test_check_in_a_plane(benchmark):
    assert benchmark.pedantic(check, ["douglas"], {"problem": "gray-scott"}, rounds=1).passed


def test_gray_scott_against_py_pde():
    started = time.perf_counter()
    final = ours()
    our_run = time.perf_counter() - started
    state, advance = theirs()
    compiled = time.perf_counter()
    advance(state, 0.0, STEPS * DT)
    ended = time.perf_counter()
    assert final == pytest.approx(state.data, abs=1e-6)
    print(f"\nours {our_run:.2f} s; py-pde {ended - compiled:.2f} s compiled, {ended - started - our_run:.2f} s in all")


def test_an_adi_step_on_ten_times_the_nodes():
    costs = []
    for cells in (100, 316):
        model, before = load_problem("gray-scott", h=2.5 / cells), psutil.Process().memory_info().rss
        tracemalloc.start()
        system = System.of(model)
        u = CATALOGUE["peaceman-rachford"](system, 0.0, model.initial_state(system.x, system.y), 1.0)
        traced = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        started = time.perf_counter()
        for _ in range(20):
            u = CATALOGUE["peaceman-rachford"](system, 0.0, u, 1.0)
        costs.append(((time.perf_counter() - started) / 20, traced, psutil.Process().memory_info().rss - before))
        assert np.isfinite(u).all()
    print("\nratios of time, NumPy's memory and resident memory:", np.round(np.divide(*costs[::-1]), 1), costs)
