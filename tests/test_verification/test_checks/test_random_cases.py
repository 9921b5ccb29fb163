"""A fixed sample of the random models and codes. benchmarks/test_error_rate.py runs many more."""

import pytest
from corpus.random_cases import random_case


@pytest.mark.parametrize(
    "seed", [1, 3, 8, 9, 11, 12, 14, 15, 16, 17, 18, 19, 20, 21, 24, 25, 27, 28, 29, 31, 20021, 30476, 31037]
)
def test_a_random_case(seed):
    case = random_case(seed)
    results = case.judged()
    assert case.outcome(results) == "right", f"{case}\n{results}"
    assert not case.fault or case.diagnosis(results) == "right", f"{case}\n{results}"
