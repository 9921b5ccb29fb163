def euler_step(system, t, u, dt):
    return u + dt * system.rhs(t, u)


def stability_limit(d, k, h):
    # The shortest wave has G = 1 - dt (k + 4 d/h^2), which must stay above -1.
    return 2 / (k + 4 * d / h**2)


def positivity_limit(d, k, h):
    # The weight of the centre node, 1 - dt (k + 2 d/h^2), must not be negative.
    return 1 / (k + 2 * d / h**2)
