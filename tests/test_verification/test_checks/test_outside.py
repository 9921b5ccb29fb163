"""Other libraries' methods pass their order and fail the next. `pytest -m outside` runs them all."""

import pytest
from corpus import outside

from verification import check

pytestmark = pytest.mark.outside
SAMPLE = {
    "PD8",
    "Tsit5",
    "CMR6",
    "SSP53",
    "RadauIIA3",
    "SDIRK34",
    "extrapolated midpoint(5)",
    "Adams-Moulton(5)",
    "BDF(5)",
}
NAMES = [
    pytest.param(name, marks=[pytest.mark.exhaustive] * (name not in SAMPLE))
    for name in (*outside.TABLEAUS, *outside.MULTISTEP)
]


@pytest.mark.parametrize("name", NAMES)
def test_it_passes_its_order_and_fails_the_next(name):
    scheme, order = outside.method(name)
    results = check(scheme, order_time=order, order_space=2, only="order")
    assert results.passed, results
    assert results["order-conditions"].measured == order
    too_high = check(scheme, order_time=order + 1, only="order-time")
    assert [each.verdict for each in too_high] == ["fail", "fail"], too_high
    assert too_high["order-time"].measured == results["order-time"].measured == pytest.approx(order, abs=0.15)
