"""Methods whose coefficients and orders come from NodePy, SciPy and the textbooks, and owe nothing to this project."""

from functools import cache, partial

import numpy as np
from nodepy import lm, rk
from scipy.integrate import DOP853, RK23, RK45

from schemes import runge_kutta
from schemes.newton import solve_implicit


def of_nodepy(method):
    """Its tableau, and the order that NodePy's own conditions give it."""
    a, b, c = (np.array(part, float) for part in (method.A, method.b, method.c))
    kind = rk.RungeKuttaMethod if np.triu(a).any() else rk.ExplicitRungeKuttaMethod
    return (a, b, c), kind(a, b).order(tol=1e-8)


def gauss(stages):
    """Collocation at the Gauss points has twice as high an order as it has stages."""
    points, weights = np.polynomial.legendre.leggauss(stages)
    c = (points + 1) / 2
    powers = np.vander(c, increasing=True)
    return ((powers * c[:, None] / np.arange(1, stages + 1)) @ np.linalg.inv(powers), weights / 2, c), 2 * stages


def of_scipy(solver):
    a = np.zeros((len(solver.B), len(solver.B)))
    a[:, : solver.A.shape[1]] = solver.A
    return (a, solver.B, solver.C), solver.order


@cache
def library():
    return rk.loadRKM("All")


FAMILIES = {
    **{f"SSPRK2({stages})": partial(rk.SSPRK2, stages) for stages in (3, 6)},
    **{f"SSPRK3({stages})": partial(rk.SSPRK3, stages) for stages in (4, 9)},
    **{f"SSPIRK2({stages})": partial(rk.SSPIRK2, stages) for stages in (2, 4)},
    **{f"SSPIRK3({stages})": partial(rk.SSPIRK3, stages) for stages in (2, 4)},
    **{f"RKC1({stages})": partial(rk.RKC1, stages) for stages in (3, 6)},
    **{f"RKC2({stages})": partial(rk.RKC2, stages) for stages in (4, 7)},
    **{f"extrapolated Euler({order})": partial(rk.extrap, order) for order in (3, 5, 7, 9)},
    **{f"extrapolated midpoint({half})": partial(rk.extrap, half, "midpoint") for half in (3, 4, 5)},
    **{f"deferred correction({nodes})": partial(rk.DC, nodes) for nodes in (2, 4, 6)},
}
TABLEAUS = {
    **{name: lambda name=name: of_nodepy(library()[name]) for name in library()},
    **{name: lambda make=make: of_nodepy(make()) for name, make in FAMILIES.items()},
    **{f"SciPy's {solver.__name__}": partial(of_scipy, solver) for solver in (RK23, RK45, DOP853)},
    **{f"Gauss({stages})": partial(gauss, stages) for stages in (4, 5)},
}


@cache
def starter(order):
    method = rk.extrap(5, "midpoint") if order > 8 else library()["PD8"]
    return runge_kutta(np.array(method.A, float), np.array(method.b, float)).step


def multistep(family, order_of, steps):
    """The step function of one of NodePy's linear multistep methods, with an accurate starter; and its order."""
    method, order = family(steps), order_of(steps)
    alpha, beta = (np.array(part, float)[::-1] / float(method.alpha[-1]) for part in (method.alpha, method.beta))

    def step(system, t, u, dt, past):
        if len(past) < len(alpha) - 2:
            return starter(order)(system, t, u, dt)
        known = 0
        for back, (a, b, state) in enumerate(zip(alpha[1:], beta[1:], (u, *past))):
            known = known - a * state + (dt * b * system.rhs(t - back * dt, state) if b else 0)
        return solve_implicit(system, known, dt * beta[0], t + dt, u) if beta[0] else known

    return step, order


MULTISTEP = {
    f"{name}({steps})": partial(multistep, family, order_of, steps)
    for name, family, order_of, counts in (
        ("Adams-Bashforth", lm.Adams_Bashforth, lambda k: k, range(1, 11)),
        ("Adams-Moulton", lm.Adams_Moulton, lambda k: k + 1, range(1, 10)),
        ("BDF", lm.backward_difference_formula, lambda k: k, range(1, 7)),
        ("SSP multistep", lm.elm_ssp2, lambda k: 2, range(3, 7)),
    )
    for steps in counts
}


def method(name):
    """A scheme and its order."""
    if name in MULTISTEP:
        return MULTISTEP[name]()
    tableau, order = TABLEAUS[name]()
    return runge_kutta(*tableau), order
