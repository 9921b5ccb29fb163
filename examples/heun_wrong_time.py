"""A wrong scheme, which any test without forcing would pass.

Try: schemecheck check examples/heun_wrong_time.py --order-time 2
"""


def step(system, t, u, dt):
    k1 = system.rhs(t, u)
    k2 = system.rhs(t, u + dt * k1)  # should be t + dt
    return u + dt * (k1 + k2) / 2
