"""The measles scheme of Ahmed et al. (2018), eqs. 3.11-3.13, written out as printed.

The model's terms are written in, so it is checked on that model:

    schemecheck check examples/ahmed_measles.py --problem measles-seir
"""

import numpy as np

from schemecheck import declare


def neighbours(v):
    """v[i-1] + v[i+1], mirrored at the zero-flux ends."""
    padded = np.pad(v, 1, mode="reflect")
    return padded[:-2] + padded[2:]


# The paper claims consistency without condition. It holds only as tau/h^2 -> 0.
@declare(order_time=1, order_space=2, positive=True, consistent_along=3, source="Ahmed et al. 2018")
def step(system, t, u, tau):
    N, mu, beta, sigma, gamma = (system.parameters[name] for name in ("N", "mu", "beta", "sigma", "gamma"))
    R1, R2, R3 = system.diffusivity * tau / system.h**2
    S, E, I = u
    return np.array(
        [
            (S + R1 * neighbours(S) + mu * tau * N) / (1 + 2 * R1 + tau * mu + tau * beta * I),
            (E + R2 * neighbours(E) + tau * beta * S * I) / (1 + 2 * R2 + tau * (mu + sigma)),
            (I + R3 * neighbours(I) + tau * sigma * E) / (1 + 2 * R3 + tau * (mu + gamma)),
        ]
    )
