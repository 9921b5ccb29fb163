"""SciPy's two older interfaces. Try: schemecheck integrator examples/with_scipy.py:odeint --stiff"""

import numpy as np
from scipy import integrate

MOST_STEPS = 100_000


def odeint(f, t_span, y0, rtol, atol, t_eval=None):
    """It returns only the output times, and its first time must be among those."""
    times = np.array(t_span if t_eval is None else t_eval)
    y, info = integrate.odeint(
        f, y0, [t_span[0], *times], rtol=rtol, atol=atol, tfirst=True, full_output=True, mxstep=MOST_STEPS
    )
    if info["message"] != "Integration successful.":
        raise RuntimeError(info["message"])
    return times, y[1:].T


def vode_bdf(f, t_span, y0, rtol, atol, t_eval=None):
    """VODE's backward differentiation formulas, with a Jacobian that it differences itself."""
    solver = integrate.ode(f)
    solver.set_integrator("vode", method="bdf", with_jacobian=True, rtol=rtol, atol=atol, nsteps=MOST_STEPS)
    solver.set_initial_value(y0, t_span[0])
    times, values = np.array(t_span if t_eval is None else t_eval), []
    for t in times:
        values.append(y0 if t == t_span[0] else solver.integrate(t).copy())
        if not solver.successful():
            raise RuntimeError(f"VODE returned the code {solver.get_return_code()}")
    return times, np.array(values).T
