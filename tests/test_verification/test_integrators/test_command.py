import json
import shlex

import pytest

HANGS = """
def integrate(f, t_span, y0, rtol, atol):
    while True:
        pass
"""
NEVER_ARRIVES = """
def integrate(f, t_span, y0, rtol, atol):
    while True:
        try:
            f(0, y0)
        except Exception:
            pass
"""
BY_SCIPY = "from scipy.integrate import solve_ivp\n"


def test_the_starter_passes_and_its_report_has_the_three_plots(cli):
    command = cli("init integrator").out.splitlines()[-1]
    result = cli("integrator", *shlex.split(command)[2:])
    assert result.status == 0
    assert [plot["title"][:5] for plot in result["error-control"]["data"]["plots"]] == ["Error", "Work ", "Steps"]
    assert len(list((result.folder / "figures").iterdir())) == 3
    outcomes = json.loads((result.folder / "results.json").read_text())["schemes"]["integrator"]["outcomes"]
    assert set(outcomes.values()) == {"pass"}


def test_a_hang_is_reported_as_that_and_nothing_else(cli, write):
    result = cli("integrator --step-timeout 1", write("mine.py", HANGS))
    assert result.status == 1
    assert [check["kind"] for check in result.checks] == ["load"] and "endless loop" in result.out


def test_a_spent_budget_is_reported_as_that_and_nothing_else(cli, write):
    result = cli("integrator --order 2", write("mine.py", NEVER_ARRIVES))
    assert result.status == 3
    assert "used up its budget" in result.out and "Likely cause" not in result.out


@pytest.mark.parametrize(
    ("code", "status", "message"),
    [
        ("def integrate(f, y0):\n    pass", 2, "cannot be called as integrate(f, t_span, y0, rtol, atol)"),
        ("integrate = 3", 2, "has the type int"),
        ("class integrate:\n    pass", 2, "no OdeSolver"),
        ("def other(): pass", 2, "unknown name in mine.py"),
        ("def integrate(f, t_span, y0, rtol, atol):\n    return 1 / 0", 1, "mine.py, line 2: ZeroDivisionError"),
        ("def integrate(f, t_span, y0, rtol, atol):\n    f(0, y0)", 1, "returned nothing"),
        (
            BY_SCIPY
            + "def integrate(f, t_span, y0, rtol, atol):\n    s = solve_ivp(f, t_span, y0)\n    return s.t, s.y.T",
            1,
            "y must have the shape (unknowns, times)",
        ),
    ],
)
def test_code_of_the_wrong_shape_is_told_so(cli, write, code, status, message):
    result = cli("integrator", write("mine.py", code))
    assert result.status == status and message in result.out + result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("integrator scipy.integrate:RK54", "did you mean 'RK45'"),
        ("integrator dormand-price", "did you mean 'dormand-prince'"),
        ("integrator nowhere.py", "no such file"),
        ("integrator dormand-prince --order 0", "must be a number in (0, 20]"),
        ("check dormand-prince", "chooses its own steps"),
        ("simulate --problem sir --scheme rk4 --tolerance 1e-3", "needs an adaptive scheme"),
        ("simulate --problem sir --scheme ros2 --tolerance 0", "at least 1e-13"),
        ("simulate --problem sir --scheme ros2", "either --dt, or --tolerance"),
    ],
)
def test_bad_usage(cli, arguments, message):
    result = cli(arguments)
    assert result.status == 2 and message in result.err


def test_simulate_reaches_the_exact_solution_as_the_tolerance_falls(cli):
    def error(scheme, setting):
        return cli(f"simulate --problem heat --frames 2 --scheme {scheme} {setting}")["simulation"]["measured"]

    of_the_grid = error("crank-nicolson", "--dt 1e-4")
    assert error("tr-bdf2", "--tolerance 1e-7") == pytest.approx(of_the_grid, rel=0.05)
    assert error("tr-bdf2", "--tolerance 1e-2") != pytest.approx(of_the_grid, rel=0.05)


@pytest.mark.slow
def test_compare_can_recommend_an_adaptive_scheme_that_stays_positive(cli):
    result = cli("compare --problem sir --scheme mpe,adaptive-mprk43 --tolerance 1e-4")
    advice = result["recommendation"]
    assert advice["summary"].startswith("Use adaptive-mprk43 with rtol") and "stays positive" in advice["summary"]
    assert advice["data"]["adaptive"]["is_cheapest"]
