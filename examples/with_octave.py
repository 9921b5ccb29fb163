"""Octave's integrators. Try: schemecheck integrator examples/with_octave.py:ode45 --order 5 --estimate-order 4"""

from pathlib import Path

import numpy as np
from bridge import Bridge, as_solution, describe


def octave(method):
    """Octave's function of this name. It takes one event, and reports it only by ending there."""
    bridge = Bridge("octave-cli", "--norc", "--quiet", "--no-history", Path(__file__).with_suffix(".m"), method)

    def integrate(f, t_span, y0, rtol, atol, t_eval=None, events=None):
        problem = describe(t_span, y0, rtol, atol, t_eval)
        [event] = events or [None]
        about_event = [1, event.terminal, event.direction] if event else [0, 0, 0]
        return as_solution(bridge.solve(np.append(about_event, problem), f=f, event=event), y0, t_eval)

    return integrate


ode23, ode45, ode23s = map(octave, ("ode23", "ode45", "ode23s"))
