import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from verification.rules.extrapolation import Extrapolation


@given(st.integers(1, 4), st.lists(st.floats(0.5, 3), min_size=3, max_size=3))
def test_the_limit_of_a_short_series_in_dt_is_exact(power, coefficients):
    limit = Extrapolation(powers=(1, 2, 3, 4))
    for steps in (8, 12, 16, 24, 32):
        limit.add(steps, np.array([7 + sum(c * steps ** -(power + k) for k, c in enumerate(coefficients))]))
    assert abs(limit.best[0] - 7) < 1e-12 and limit.uncertainty < 1e-12
