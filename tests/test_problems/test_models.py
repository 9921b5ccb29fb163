import numpy as np
import pytest
from helpers import SIR
from hypothesis import given
from hypothesis import strategies as st

from problems import InputError, load_problem, manufacture
from problems.files.model_file import problem_names

SHORT_FORMS = [name for name in problem_names() if not load_problem(name, for_solver=True).equations]
EVERY_PROBLEM = pytest.mark.parametrize("name", SHORT_FORMS)


def rates(model):
    return model.kinetics.at(np.zeros(1)).reaction(0.0, np.array([[0.5], [0.25]]))[:, 0].tolist()


@pytest.mark.parametrize(
    "content",
    [
        SIR.encode(),
        SIR.encode("utf-8-sig"),
        SIR.encode("utf-16"),
        SIR.encode("utf-16-le"),
        SIR.replace("\n", "\r\n").encode(),
        SIR.replace("beta", "β").replace("gamma", "γ").encode(),
        SIR.replace("-beta*", "-β*").encode(),
        SIR.replace("beta", "lambda").replace("gamma", "N").encode(),
        SIR.replace("beta = 2", 'beta = "2"').replace("h = 0.05", 'h = "1/20"').encode(),
        SIR.replace('"-beta*S*I"', "“-beta*S*I”").encode(),
        ("# modèle\n" + SIR).encode("cp1252"),
    ],
)
def test_files_as_people_save_them(write, content):
    model = load_problem(write("m.toml", content))
    assert (rates(model), model.h) == ([-0.25, 0.0], 0.05)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("diffusivity = 0.01", "difusivity = 0.01", r"m.toml: species.S: unknown key 'difusivity'.*'diffusivity'"),
        ("-beta*S*I", "-bet*S*I", r"m.toml: species.S.reaction: unknown name 'bet'; did you mean 'beta'"),
        ("diffusivity = 0.01", "diffusivity = -1", "negative"),
        ("diffusivity = 0.01", 'diffusivity = "S"', "depends on the species"),
        ("gamma = 1", 'gamma = "gamma + 1"', "circular"),
        ("gamma = 1", "gamma = 1\nS = 1", "twice"),
        ("gamma = 1", "gamma = nan", "finite"),
        ("h = 0.05", "h = 1/20", "line 3.*quotes"),
        ("t_end = 20", "", "'t_end' is missing"),
        ("[0, 1]", "[1, 0]", "must be smaller than the second"),
        ('"0.99"', '"1/x"', "not finite at x = 0"),
        ("h = 0.05", "h = 0.05\nboundary = 'fixd'", "did you mean 'fixed'"),
        ("h = 0.05", "h = 0.05\n#" + "x" * 1_000_000, "limit"),
    ],
    ids=range(13),
)
def test_faulty_files(write, old, new, message):
    with pytest.raises(InputError, match=message):
        load_problem(write("m.toml", SIR.replace(old, new, 1)))


def test_helpers_that_double_at_each_level_are_refused(write):
    helpers = "\n".join(f'a{n + 1} = "sin(a{n}) + cos(a{n})"' for n in range(40))
    with pytest.raises(InputError, match="limit"):
        load_problem(write("m.toml", f'{SIR}\n[helpers]\na0 = "S"\n{helpers}'))


def test_a_wrong_exact_solution_is_refused(write):
    text = 'domain = [0, 1]\nh = 0.1\nt_end = 1\n[species.u]\nreaction = "-u"\nexact = "exp(-2*t)"'
    with pytest.raises(InputError, match="does not solve"):
        load_problem(write("m.toml", text))


def test_cases_and_dependent_parameters():
    assert load_problem("endemic-sir", {"η": 0.3}).parameters["epsilon"] == pytest.approx(0.7)
    assert load_problem("sars-seijr", case="2").parameters["gamma2"] == 0.25
    assert load_problem("influenza-sveir", initial="ii").domain == (-0.6, 0.6)


def assert_split_is_sound(model):
    places, times, states = model.samples()
    local = model.kinetics.at(places)
    f, gain, loss = (getattr(local, name)(times, states) for name in ("reaction", "production", "loss_rate"))
    between, source, sink = local.flows(times, states)
    size = gain + loss * states + 1e-300
    assert min(gain.min(), loss.min(), between.min(), source.min(), sink.min()) >= 0
    assert np.abs((gain - loss * states - f) / size).max() < 1e-12
    assert np.abs((between.sum(axis=1) - between.sum(axis=0) + source - sink - f) / size).max() < 1e-12


@EVERY_PROBLEM
def test_production_loss_and_flows(name):
    assert_split_is_sound(load_problem(name))
    assert_split_is_sound(manufacture(load_problem(name)))


terms = st.sampled_from(["S", "S*I", "I^2/(1 + S)", "sin(t)*S", "(1 - I)^3", "cos(5*x)", "exp(-S)*I", "sin(S - I)"])


@given(st.lists(st.tuples(st.integers(-3, 3), terms), min_size=1, max_size=4))
def test_any_reaction_splits(tmp_path_factory, parts):
    path = tmp_path_factory.mktemp("model") / "m.toml"
    path.write_text(SIR.replace("-beta*S*I", " + ".join(f"{weight}*{term}" for weight, term in parts)))
    assert_split_is_sound(load_problem(path))


@EVERY_PROBLEM
def test_jacobian_against_differences(name):
    model = load_problem(name)
    places, times, _ = model.samples(5)
    local, u = model.kinetics.at(places), np.outer(model.scales, np.linspace(0.3, 1, 5))
    jacobian = local.jacobian(times, u)
    for j, step in enumerate(np.diag(1e-5 * model.scales)):
        slope = (local.reaction(times, u + step[:, None]) - local.reaction(times, u - step[:, None])) / (2 * step[j])
        assert jacobian[:, j] == pytest.approx(slope, rel=1e-5, abs=1e-8 * np.abs(jacobian).max())


@pytest.mark.parametrize("name", [name for name in SHORT_FORMS if not load_problem(name).extras])
def test_manufactured_solution_has_no_residual(name):
    model = manufacture(load_problem(name))
    x, t, dx, dt = np.linspace(*model.domain, 9), 0.37 * model.t_end, 2e-4 * model.length, 1e-5 * model.t_end
    u = model.exact_state
    u_t = (u(t + dt, x) - u(t - dt, x)) / (2 * dt)
    u_xx = (u(t, x + dx) - 2 * u(t, x) + u(t, x - dx)) / dx**2
    residual = u_t - np.array(model.diffusivity)[:, None] * u_xx - model.kinetics.at(x).reaction(t, u(t, x))
    assert np.abs(residual * model.t_end / model.scales[:, None]).max() < 1e-6
    at_ends = u_t * model.t_end if model.boundary == "fixed" else (u(t, x + dx) - u(t, x - dx)) / dx * model.length
    assert np.abs(at_ends[:, [0, -1]] / model.scales[:, None]).max() < 1e-6
    assert u(t, x).min() > 0


def test_nobody_present_means_no_incidence():
    local = load_problem("sars-seijr").kinetics.at(np.zeros(1))
    assert local.reaction(0.0, np.zeros((5, 1)))[:, 0].tolist() == [3.3e-5, 0, 0, 0, 0]
