"""The integrators of R's deSolve. Try: schemecheck integrator examples/with_desolve.py:ode45 --order 5"""

from pathlib import Path

from bridge import Bridge, as_solution, describe


def desolve(method):
    """deSolve's `ode` with this method. It returns only the output times, and never its steps."""
    bridge = Bridge("Rscript", Path(__file__).with_suffix(".R"), method)

    def integrate(f, t_span, y0, rtol, atol, t_eval=None):
        problem = describe(t_span, y0, rtol, atol, t_eval)
        return as_solution(bridge.solve(problem, f=f), y0, t_eval)

    return integrate


ode23, ode45, lsoda, radau = map(desolve, ("ode23", "ode45", "lsoda", "radau"))
