import numpy as np
import pytest

from schemes import CATALOGUE
from verification import check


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
