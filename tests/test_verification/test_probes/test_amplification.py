import numpy as np
import pytest
from helpers import box
from hypothesis import given
from hypothesis import strategies as st

from problems import load_problem
from schemes import declare
from schemes.stepping import InProcess
from verification.analysis.equilibria import uniform_state
from verification.probes.amplification import Probe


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
