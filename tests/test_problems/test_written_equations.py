"""The `equation` key: how it is read, what it refuses, and the source and the time scales that follow from it."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from problems import InputError, load_problem
from problems.codegen import evaluate
from problems.expressions import t, x
from problems.linearised import linearised
from problems.mms.exact import solved_by
from problems.mms.manufactured import BuiltIn, with_new_solution
from problems.mms.problem_data import ProblemData
from problems.structure import up_to_a_constant

LINE = 'domain = [1, 2]\nt_end = 1\nboundary = "periodic"\n'
U = sp.sin(2 * x + t) + 2
PLACES = np.linspace(1, 2, 7)


@pytest.fixture
def model(write):
    def load(species, top=LINE):
        return load_problem(write("m.toml", f"{top}\n[species.u]\ninitial = 1\n{species}"), for_solver=True)

    return load


def source(model):
    return evaluate(solved_by(model, (U,)).forcing, PLACES, 0.3)[0]


def by_sympy(expression):
    return sp.lambdify(x, expression.subs(t, 0.3))(PLACES)


@pytest.mark.parametrize(
    ("equation", "residual"),
    [
        (
            "u_tt + 0.1*u_t = diff((1 + x)*u_x, x) - sin(u)",
            U.diff(t, 2) + U.diff(t) / 10 - ((1 + x) * U.diff(x)).diff(x) + sp.sin(U),
        ),
        ("x*u^2*u_t == u_xxt - u_xxxx + t", x * U**2 * U.diff(t) - U.diff(x, 2, t) + U.diff(x, 4) - t),
        ("diff(u^3, x, 2) = diff(u^2, t) + diff(x^2, x)", (U**3).diff(x, 2) - (U**2).diff(t) - 2 * x),
        ("u_t = where(x <= 5, u_x, 0)", U.diff(t) - U.diff(x)),
    ],
)
def test_the_source_is_the_left_side_less_the_right(model, equation, residual):
    assert source(model(f'equation = "{equation}"')) == pytest.approx(by_sympy(residual))


@given(st.integers(1, 9), st.integers(-9, 9), st.integers(-9, 9))
def test_the_short_forms_are_the_same_equation(tmp_path_factory, d, a, k):
    path = tmp_path_factory.mktemp("m") / "m.toml"

    def source_of(top, species):
        path.write_text(f"domain = [1, 2]\nt_end = 1\n{top}\n[species.u]\ninitial = 1\n{species}")
        return source(load_problem(path, for_solver=True))

    short = source_of('geometry = "spherical"', f'reaction = "{k}*u^2"\ndiffusivity = "{d}*u"\nflux = "{a}*u^2"')
    written = source_of("", f'equation = "u_t + diff(x^2*({a}*u^2 - {d}*u*u_x), x)/x^2 = {k}*u^2"')
    assert written == pytest.approx(short)


def test_a_name_that_the_file_defines_keeps_its_meaning(model):
    own = model('equation = "u_t = u_x*slope"', f'{LINE}[parameters]\nu_x = 3\n[helpers]\nslope = "diff(u, x)"')
    assert source(own) == pytest.approx(by_sympy(U.diff(t) - 3 * U.diff(x)))


WALLS = "domain = [0, 1]\nt_end = 1"


@pytest.mark.parametrize(
    ("species", "top", "message"),
    [
        ('equation = "u_ttt = u_xx"', LINE, "the limit is the second order in time and the fourth in space"),
        ('equation = "u_t = diff(u_xxxx, x)"', LINE, "u_xxxxx, but the limit"),
        ('equation = "u_t = -u_xxxx"', WALLS, "more than one condition at a boundary"),
        ('equation = "u_t = u_yy"', LINE, "no direction y"),
        ('equation = "u_t - u_xx"', LINE, "with one equals sign"),
        ('equation = "u_t = v_xx"', LINE, "unknown name 'v_xx'"),
        ('equation = "u_t = diff(u, u)"', LINE, "diff takes a direction"),
        ('equation = "u_t = __import__(1)"', LINE, "unknown function"),
        ('equation = "u_t = laplacian(u)"', LINE, "write it out"),
        ('equation = "u_t = (2*u_x)_x"', LINE, r"as diff\(expression, x\)"),
        ("equation = \"u_t = u''\"", LINE, "write a derivative as u_x"),
        ('equation = "0 = x"', LINE, "it holds no species"),
        ('equation = "0 = u_xx + t"', LINE, "the model is steady"),
        ('equation = "u_t = u_xx"', "domain = [0, 1]", "'t_end' is missing"),
        ('equation = "u_t = u_xx"\nreaction = 1', LINE, "in place of `reaction`"),
        ('equation = "u_t = u_xx"\ninitial_rate = 0', LINE, "no equation has u_tt"),
        ('equation = "u_t = u_xx"', WALLS + '\ngeometry = "spherical"', "write the metric in"),
        ('equation = "0 = u_xx"\nexact = "cos(pi*x)"', WALLS, "add forced = true"),
        ('reaction = "u_xx"', LINE, "only in an `equation`"),
        ('equation = "u_t = ' + "diff(" * 30 + "exp(sin(u))/(1 + u^2)" + ", x)" * 30 + '"', LINE, "operations"),
    ],
)
def test_what_is_refused(model, species, top, message):
    with pytest.raises(InputError, match=message):
        model(species, top)


@pytest.mark.parametrize(
    ("equations", "rate"),
    [
        ('equation = "u_tt = 9*u_xx"', 3 * 5),
        ('equation = "4*u_t = -u_xxxx"', 5**4 / 4),
        ('equation = "u_t = w_xx"\n[species.w]\nequation = "0 = w + 2*u_xx"', 2 * 5**4),
        ('equation = "u_t + 2*h_x = 0"\n[species.h]\ninitial = 3\nequation = "h_t + 8*u_x = 0"', 4 * 5),
        ('equation = "0 = u_xx - u"', 0),
    ],
)
def test_the_rate_of_a_wave_is_that_of_the_dispersion_relation(model, equations, rate):
    assert linearised(model(equations)).fastest(np.array([5.0])) == pytest.approx(rate)


@pytest.mark.parametrize(
    ("species", "floats"),
    [
        ('equation = "0 = u_xx"', True),
        ('equation = "0 = u_xx - u"', False),
        ('equation = "u_t = u_xx"', False),
        ('equation = "0 = u_xx"\nboundary = { left = { value = 1 } }', False),
        ('equation = "0 = u_xx"\nboundary = { left = { gradient = 1, robin = 2 } }', False),
    ],
)
def test_when_a_constant_is_left_open(model, species, floats):
    assert bool(up_to_a_constant(model(species, WALLS))) == floats


def test_a_steady_solver_is_not_told_the_solution():
    posed = with_new_solution(load_problem("poisson", for_solver=True), BuiltIn.FIXED_VALUES)
    assert ProblemData.of(posed).initial == (0,)
