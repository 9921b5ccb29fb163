import pytest
from corpus import right, wrong

from schemes import Scheme
from verification import check

RIGHT = [name for name, value in vars(right).items() if isinstance(value, Scheme)]


def test_the_corpus_is_large_enough():
    assert len(RIGHT) >= 15
    assert len(wrong.CAUSES) >= 40


@pytest.mark.parametrize("name", RIGHT)
def test_right_schemes_pass(name):
    scheme = getattr(right, name)
    results = check(scheme, only=["order", "positivity"])
    assert results.passed, results
    assert results["order-time"].measured == pytest.approx(scheme.claims.order_time, abs=0.15)


@pytest.mark.parametrize("name", wrong.CAUSES)
def test_wrong_schemes_fail_with_the_right_diagnosis(name):
    scheme = getattr(wrong, name)
    results = check(scheme, only="positivity" if scheme.claims.positive else "order")
    trouble = [each for each in results if each.verdict not in ("pass", "info")]
    assert {each.verdict for each in trouble} == {"fail"}, results
    assert wrong.CAUSES[name] in {each.diagnosis.cause for each in trouble}, results


def test_a_trace_of_dt_over_h_squared_fails_the_joint_order_too():
    results = check(wrong.explicit_with_a_trace_of_dt_over_h_squared.step, order=2, along=2, only="consistency")
    assert results["order"].verdict == results["consistency"].verdict == "fail", results
    assert results["order"].diagnosis.cause == "conditional consistency"
