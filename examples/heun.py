"""A right scheme. Try: schemecheck check examples/heun.py"""

from schemecheck import declare


@declare(order_time=2, order_space=2)
def step(system, t, u, dt):
    """Heun's method."""
    k1 = system.rhs(t, u)
    k2 = system.rhs(t + dt, u + dt * k1)
    return u + dt * (k1 + k2) / 2
