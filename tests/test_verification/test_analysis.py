import math

import numpy as np
import pytest
from helpers import ROOT, SIR
from hypothesis import assume, given
from hypothesis import strategies as st

from problems import load_problem
from verification.analysis.spectrum import routh_hurwitz
from verification.checks.analyse import analyse


def findings(model, *vary):
    return {(check.kind, check.variant) if check.variant else check.kind: check for check in analyse(model, vary)}


def test_closed_sir():
    found = findings(load_problem("sir", {"beta": 3, "gamma": 0.5}), "beta")
    assert found["r0"].measured == pytest.approx(6)
    assert found["spreading-speed"].measured == pytest.approx(2 * math.sqrt(0.004 * 2.5))
    assert found["bifurcation", "beta"].measured == pytest.approx(0.5)


def test_sir_with_births(write):
    text = SIR.replace('"-beta*S*I"', '"0.1 - 0.1*S - beta*S*I"').replace("t_end", 'infected = ["I"]\nt_end')
    found = findings(load_problem(write("m.toml", text)))
    assert found["steady-states"].data["states"]["endemic"] == pytest.approx({"S": 0.5, "I": 0.05})
    assert found["routh-hurwitz", "endemic"].data["coefficients"] == pytest.approx([1, 0.2, 0.1])
    assert found["routh-hurwitz", "endemic"].data["holds"]
    assert not found["routh-hurwitz", "disease-free"].data["holds"]


def test_schnakenberg_turing_threshold():
    a, b, path = 0.1, 0.9, ROOT / "examples" / "schnakenberg.toml"
    f_u, g_v, determinant = (b - a) / (a + b), -((a + b) ** 2), (a + b) ** 2
    critical = max(np.roots([f_u**2, 2 * f_u * g_v - 4 * determinant, g_v**2]))
    found = findings(load_problem(path), "d")
    assert found["bifurcation", "d"].measured == pytest.approx(critical, rel=1e-7)
    _, _, kind, k = found["bifurcation", "d"].data["tables"][0]["rows"][0]
    assert (kind, k) == ("Turing", pytest.approx((determinant / critical) ** 0.25, rel=1e-3))
    # At d = 10 the growing band is 0.2 < k^2 < 0.5, and k = n pi/20.
    assert found["dispersion", "uniform-1"].data["growing_modes"] == [3, 4]


def test_brusselator_hopf_point():
    check = findings(load_problem("brusselator"), "b")["bifurcation", "b"]
    assert check.measured == pytest.approx(2)
    assert "Hopf" in check.summary


def test_fisher_speed():
    assert findings(load_problem("fisher-kpp"))["spreading-speed"].measured == pytest.approx(2)


def test_a_model_is_told_what_to_add(write):
    found = findings(load_problem(write("m.toml", SIR)))
    assert "add infected =" in found["r0"].summary
    assert found["steady-states"].measured >= 1


def test_new_infections_can_be_spelled_out(write):
    text = 'domain=[0,1]\nh=0.1\nt_end=1\ninfected=["I"]\n[species.I]\nreaction="3*I*(1 - I) - 2*I"\ninitial=0.1\n'
    assert "add infection =" in findings(load_problem(write("m.toml", text)))["r0"].summary
    assert findings(load_problem(write("m.toml", text + 'infection="3*I*(1 - I)"')))["r0"].measured == pytest.approx(
        1.5
    )


@given(st.integers(1, 8), st.integers(0, 999), st.floats(0, 3))
def test_routh_hurwitz_agrees_with_the_eigenvalues(degree, seed, shift):
    matrix = np.random.default_rng(seed).normal(size=(degree, degree)) - shift * np.eye(degree)
    rightmost = np.linalg.eigvals(matrix).real.max()
    assume(abs(rightmost) > 1e-6)
    result = routh_hurwitz(matrix)
    assert result.holds == (rightmost < 0)
    assert result.coefficients == pytest.approx(np.poly(matrix), rel=1e-6, abs=1e-9)
