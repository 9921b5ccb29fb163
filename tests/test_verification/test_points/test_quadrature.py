import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from problems import load_problem
from verification.points.quadrature import Certainty, inferred_quadratures

HEAT, RING = load_problem("heat"), load_problem("advection")
widths = st.lists(st.floats(1, 3), min_size=5, max_size=20).map(lambda sizes: np.array(sizes) / sum(sizes))


def likeliest(x, model=HEAT):
    return inferred_quadratures(np.reshape(x, (-1, 1)), model)[0]


@given(widths)
def test_centres_give_back_their_cells(widths):
    assert likeliest(np.cumsum(widths) - widths / 2).weights == pytest.approx(widths)


@given(widths)
def test_nodes_get_the_trapezium_rule(widths):
    x = np.concatenate([[0], np.cumsum(widths)])
    assert likeliest(x).weights @ np.exp(x) == pytest.approx(np.trapezoid(np.exp(x), x))


def test_the_order_of_the_points_does_not_matter():
    x = np.array([0.5, 0, 1, 0.25, 0.75])
    assert likeliest(x).weights == pytest.approx([0.25, 0.125, 0.125, 0.25, 0.25])


@pytest.mark.parametrize("shift", [0, 0.3, 0.5])
def test_an_even_periodic_grid_leaves_no_doubt(shift):
    found = likeliest((np.arange(10) + shift) / 10, RING)
    assert found.certainty == Certainty.SURE and found.weights == pytest.approx(0.1)
