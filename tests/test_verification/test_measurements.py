import numpy as np
import pytest
from helpers import box, runner
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dct, idct

from problems import load_problem
from schemes import CATALOGUE, declare
from schemes.stepping import InProcess
from verification import assert_claims, check
from verification.analysis.equilibria import jacobian_at, uniform_state
from verification.probes.amplification import Probe
from verification.rules.extrapolation import Extrapolation
from verification.rules.slopes import observed_order
from verification.runners.step import StepRunner
from verification.studies.effort import SURVEY
from verification.studies.front import front_speed
from verification.studies.positivity import positivity_at
from verification.studies.step_limits import largest_step
from verification.studies.work_precision import reference_solution, scipy_precision

STEPS = 0.5 ** np.arange(3, 9)


@pytest.mark.parametrize(
    ("errors", "holds"),
    [
        (STEPS**2, True),
        (STEPS**3, True),
        (STEPS**2 + 3 * STEPS**3, True),
        ([np.inf, 1e8, *STEPS[2:] ** 2], True),
        ([1e-8, 2.5e-9, 6.2e-10, 1.6e-10, 4e-11, 1e-11], True),
        ([1e-8, 1e-10, 1e-12, 2e-14, 3e-14, 5e-14], True),
        (STEPS**2 * [1, 1.03, 0.98, 1.02, 0.97, 1.01], True),  # scatter about the right slope
        (STEPS, False),
        (STEPS**2 + 1e-4, None),  # a lucky window at the coarse end, and then slopes that have not settled
        (STEPS**2 + 1e-2, False),
        (STEPS**-2, False),
        ([*STEPS[:-1] ** 2, np.inf], False),
        ([1, 0.9, 0.8, 0.7, 0.5, 0.05], None),  # one lucky slope at the fine end
        ([1, 0.9, 0.7, 0.5, 0.25, 0.08], None),
        (0 * STEPS, None),
    ],
)
def test_judging_second_order(errors, holds):
    assert observed_order(STEPS, errors, 0, 1e-11).meets(2) is holds


@given(st.floats(-3, 6), st.floats(1e-2, 1e3), st.lists(st.floats(1.3, 3), min_size=2, max_size=5))
def test_a_power_law_gives_its_order_and_its_sign(order, size, ratios):
    steps = 1 / np.cumprod([1, *ratios])
    assert observed_order(steps, size * steps**order, 0, 0).value == pytest.approx(order, abs=1e-9)


def closed_form(name, jacobian, damping, dt):
    one = np.eye(len(jacobian))
    full = dt * (jacobian - damping)
    return {
        "forward-euler": lambda: one + full,
        "imex-euler": lambda: np.linalg.solve(one + dt * damping, one + dt * jacobian),
        "split-euler": lambda: (one - dt * damping) @ (one + dt * jacobian),
        "cn-explicit-reaction": lambda: np.linalg.solve(one + dt * damping / 2, one + full + dt * damping / 2),
        "kahan": lambda: np.linalg.solve(one - full / 2, one + full / 2),
        "bdf2": lambda: np.block([[(w := np.linalg.inv(3 * one - 2 * full)) * 4, -w], [one, 0 * one]]),
    }[name]()


@given(
    st.sampled_from(["forward-euler", "imex-euler", "split-euler", "cn-explicit-reaction", "kahan", "bdf2"]),
    st.sampled_from([1.5, 3.0]),
    st.sampled_from(["endemic", "disease-free"]),
    st.floats(1e-3, 0.4),
)
def test_probed_matrices_equal_closed_forms(name, r0, about, dt):
    model = load_problem("endemic-sir", {"R0": r0}, h=4)
    u, v = (1 / r0, 0.1 * (1 - 1 / r0)) if about == "endemic" else (1, 0)
    jacobian = np.array([[-0.1 - r0 * v, -r0 * u, 0], [r0 * v, r0 * u - 1, 0], [0, 0.9, -0.1]])
    result = Probe(box(name), model, uniform_state(model, about)[1]).at(dt)
    for k, matrix in zip(result.wavenumbers, result.matrices):
        damping = np.diag([1, 1, 0]) * 4 * np.sin(k * 4 / 2) ** 2 / 4**2
        assert matrix == pytest.approx(closed_form(name, jacobian, damping, dt), abs=1e-6)


def test_probes_stay_admissible_at_a_state_with_zeros():
    def step(system, t, u, dt):
        assert u.min() >= 0
        return u + dt * system.rhs(t, u)

    result = Probe(InProcess(declare()(step)), load_problem("sir"), np.array([1.0, 0, 0])).at(0.1)
    assert result.radii[0] == pytest.approx(1.1, abs=1e-9)
    assert not result.spurious.any()  # the outbreak is the model's own


@pytest.mark.parametrize("name", ["forward-euler", "ssprk22"])
def test_instability_is_seen_beside_true_growth(name):
    assert largest_step(runner(name), load_problem("sir"), "von-neumann").good == pytest.approx(2 / 16, rel=1e-5)


def test_measles_limits():
    still, nsfd = load_problem("measles-seir", diffusion=False), box("nsfd-explicit")
    assert largest_step(StepRunner(nsfd), still, "von-neumann").good == pytest.approx(2.679, abs=5e-4)
    assert largest_step(runner("forward-euler"), still, "von-neumann").good == pytest.approx(0.016857, abs=5e-7)
    for model, radius in ((still, 1.03823), (load_problem("measles-seir"), 1.01958)):
        probed = Probe(nsfd, model, uniform_state(model, "endemic")[1]).at(10)
        assert probed.radii.max() == pytest.approx(radius, abs=5e-6)


@pytest.mark.parametrize(
    ("criterion", "limit", "slack"),
    [
        ("von-neumann", 2 / 1700, 1e-6),
        ("positive", 1 / 900, 1e-4),
        ("bounded", 2 / 1700, 0.01),
        ("monotone", 1 / 900, 0.4),
    ],
)
def test_euler_with_decay(criterion, limit, slack):
    # Oscillation sets in between 1/(k + 4d/h^2), where a mode first changes sign, and the positivity limit.
    found = largest_step(runner("forward-euler"), load_problem("heat", {"k": 100}, initial="spike"), criterion)
    assert found.good == pytest.approx(limit, rel=slack)
    assert found.good < found.bad == found.counter_example.dt


def test_the_first_failure_counts_even_if_larger_steps_are_good():
    def step(system, t, u, dt):
        return -u if 0.02 < dt < 0.03 else system.solve_diffusion(u, dt)

    assert largest_step(runner(step), load_problem("heat"), "positive").good == pytest.approx(0.02, 1e-4)


def test_the_witness_is_the_first_negative_value():
    witness = positivity_at(runner("forward-euler"), load_problem("heat", initial="spike"), 0.002).counter_example
    assert (witness.species, witness.x, witness.t, witness.value) == ("u", 0.5, 0.002, pytest.approx(1 - 2 * 0.8))


@pytest.mark.parametrize(("name", "speed"), [("forward-euler", 1.996), ("nsfd-explicit", 1.330)])
def test_front_speeds(name, speed):
    front = front_speed(box(name), load_problem("endemic-sir"), 0.0025, h=0.1, t_end=80)
    assert front.speed == pytest.approx(speed, abs=0.002)
    assert front.plain_slope < front.speed


@pytest.mark.parametrize(
    ("name", "claim", "kind"),
    [
        ("nsfd-implicit", {"conservative": True}, "conservation"),
        ("rk4", {"interval": 2.79}, "stability"),
        ("imex-euler", {"a_stable": True}, "stability"),
        ("crank-nicolson", {"l_stable": True}, "stability"),
        ("backward-euler", {"positive": True}, "positivity"),
        ("forward-euler", {"positive": True}, "max-dt"),
    ],
)
def test_each_claim_can_fail(name, claim, kind):
    with pytest.raises(AssertionError, match=f"fail: {kind}"):
        assert_claims(name, only=kind, **claim)


def test_a_scheme_that_moves_an_equilibrium():
    def leaky(system, t, u, dt):
        return (1 - dt**2) * (u + dt * system.rhs(t, u))

    assert not check(leaky, problem="endemic-sir", only="equilibria")["equilibria"].data["fixed"]
    kept = check("crank-nicolson", problem="endemic-sir", only="equilibria")["equilibria"].data
    assert kept["fixed"] and kept["stability_kept"]
    assert not check("backward-euler", problem="endemic-sir", only="equilibria")["equilibria"].data["stability_kept"]


def test_order_lost_at_a_start_from_zero():
    def timid(system, t, u, dt):
        return np.where(u == 0, dt, CATALOGUE["ssprk22"](system, t, u, dt))

    found = check(timid, only="order-from-zero")["order-from-zero"]
    assert (found.measured, found.data["order_with_all_present"]) == pytest.approx((1, 2), abs=0.1)


def test_a_spectral_scheme_is_beyond_any_order_in_space():
    def spectral(system, t, u, dt):
        k = np.arange(u.shape[1]) * np.pi / (system.x[-1] - system.x[0])
        return idct(dct(u + dt * system.reaction(t, u), 1) / (1 + dt * system.diffusivity[:, None] * k**2), 1)

    assert "Beyond any order" in assert_claims(spectral, order_space=4, only="order-space")["order-space"].summary


def test_a_kink_in_the_model_is_not_blamed_on_the_scheme(write):
    path = write("m.toml", 'domain=[0,1]\nh=0.1\nt_end=1\n[species.u]\nreaction="-abs(u - 0.6)"\ninitial=1')
    assert check("rk4", problem=path, only="order-time")["order-time"].verdict == "inconclusive"


def test_the_python_interface():
    def heun(system, t, u, dt):
        return u + dt / 2 * (system.rhs(t, u) + system.rhs(t, u + dt * system.rhs(t, u)))

    with pytest.raises(AssertionError, match="order 2 without forcing, order 1 with it"):
        assert_claims(heun, order_time=2, only="order-time")
    frame = check(heun, order_space=2, only="order").to_dataframe().set_index("kind")
    assert frame["verdict"].to_dict() == {"order-time": "info", "order-space": "pass", "consistency": "pass"}


def test_scipy_is_tuned_and_counted_as_our_schemes_are():
    model = load_problem("fisher-kpp")
    reference = reference_solution(model)
    points = scipy_precision(model, reference, "BDF", 1e-4)
    best = next(point for point in points if point.meets(1e-4, reference))
    assert min(point.setting for point in points if point.setting > best.setting) <= 1.1 * best.setting
    # Each Newton iteration has one evaluation and one solve, and the start has two evaluations more.
    assert best.solves == best.evaluations - 2


@pytest.mark.parametrize("name", ["crank-nicolson", "bdf2", "rkl2", "strang"])
def test_round_off_in_the_probe_is_not_taken_for_growth(name):
    # Two species of this state are 1e-7 of the others, and a pair of modes decays at a rate of only 1e-7.
    model = load_problem("influenza-seir")
    rates = np.linalg.eigvals(jacobian_at(model, uniform_state(model, "endemic")[1])).real
    expected = {"rkl2": 54 / (4 * max(model.diffusivity) / model.h**2), "strang": 2 / -rates.min()}
    limit = largest_step(runner(name), model, "von-neumann", effort=SURVEY)
    assert (limit.bad and limit.good) == (pytest.approx(expected[name], rel=1e-3) if name in expected else None)


@pytest.mark.parametrize("name", ["forward-euler", "kahan", "bdf2"])
def test_searches_that_share_their_runs_find_what_they_find_alone(name):
    model, kept = load_problem("sir"), {}
    for criterion in ("monotone", "positive", "bounded"):
        alone, shared = (
            largest_step(StepRunner(box(name), kept=each), model, criterion, effort=SURVEY) for each in (None, kept)
        )
        assert (shared.good, shared.bad or 0) == pytest.approx((alone.good, alone.bad or 0), rel=1e-9)
    assert kept


@given(st.integers(1, 4), st.lists(st.floats(0.5, 3), min_size=3, max_size=3))
def test_the_limit_of_a_short_series_in_dt_is_exact(power, coefficients):
    limit = Extrapolation(powers=(1, 2, 3, 4))
    for steps in (8, 12, 16, 24, 32):
        limit.add(steps, np.array([7 + sum(c * steps ** -(power + k) for k, c in enumerate(coefficients))]))
    assert abs(limit.best[0] - 7) < 1e-12 and limit.uncertainty < 1e-12
