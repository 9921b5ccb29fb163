"""Problems with known solutions. No error grows in them, and every solution stays positive."""

from dataclasses import replace
from functools import partial

import numpy as np

from problems.compiled import Array
from problems.ivp.problem import Flow, InitialValueProblem, Rate

FINAL_TIME = 6.0


def _problem(name: str, rate: Rate, flow: Flow, y0: list[float]) -> InitialValueProblem:
    return InitialValueProblem(name, rate, (0.0, FINAL_TIME), np.array(y0), np.ones(len(y0)), flow)


def _cycle(t: float) -> float:
    """The periodic function that a solution relaxes to. Its derivative is cos 2t."""
    return 1 + np.sin(2 * t) / 2


def _nonlinear_rate(t: float, y: Array) -> Array:
    return np.sqrt(1 + y**2) * (np.cos(2 * t) + _cycle(t) - np.arcsinh(y))


def _nonlinear_flow(s: float, y: Array, t: float) -> Array:
    return np.sinh(_relaxation_flow(1, s, np.arcsinh(y), t))


def nonlinear(copies: int = 1) -> InitialValueProblem:
    """So many `copies` of the equation of y = sinh u, where u relaxes to a cycle. No wild step can blow it up."""
    return _problem("nonlinear test equation", _nonlinear_rate, _nonlinear_flow, [0.7] * copies)


def _chain_rate(t: float, y: Array) -> Array:
    return np.array([-y[0], 2 * y[0] - 3 * y[1]])


def _chain_flow(s: float, y: Array, t: float) -> Array:
    slow, fast = y[0] * np.exp(s - t), (y[1] - y[0]) * np.exp(3 * (s - t))
    return np.array([slow, slow + fast])


def _quadrature_rate(t: float, y: Array) -> Array:
    return np.exp(np.sin(2 * t)) * 2 * np.cos(2 * t) + 0 * y


def _quadrature_flow(s: float, y: Array, t: float) -> Array:
    return y + np.exp(np.sin(2 * t)) - np.exp(np.sin(2 * s))


def _line_rate(t: float, y: Array) -> Array:
    return 1 + 0 * y


def _line_flow(s: float, y: Array, t: float) -> Array:
    return y + (t - s)


NONLINEAR = nonlinear()
# Some error estimates are zero on every linear problem, and some wherever f does not depend on y.
DECAY_CHAIN = _problem("linear decay chain", _chain_rate, _chain_flow, [40.0, 5.0])
QUADRATURE = _problem("quadrature", _quadrature_rate, _quadrature_flow, [1.0])
LINE = _problem("straight line", _line_rate, _line_flow, [1.0])  # every consistent method is exact on it


def _decay_rate(t: float, y: Array) -> Array:
    return -y


def _decay_flow(s: float, y: Array, t: float) -> Array:
    return y * np.exp(s - t)


def decay(t_end: float) -> InitialValueProblem:
    """y' = -y up to `t_end`. Its size is that of its last value, so that only rtol can matter before."""
    sizes = np.exp([-t_end])
    return InitialValueProblem("decay", _decay_rate, (0.0, t_end), np.ones(1), sizes, _decay_flow)


def _undefined_after(inner: InitialValueProblem, time: float, t: float, y: Array) -> Array:
    return inner.rate(t, y) * (np.nan if t > time else 1)


def undefined_after(time: float) -> InitialValueProblem:
    """The nonlinear test equation, but with a right-hand side that is NaN after this `time`."""
    return replace(NONLINEAR, rate=partial(_undefined_after, NONLINEAR, time))


def _switched_rate(t: float, y: Array) -> Array:
    return _quadrature_rate(t, y) + sum(t > time for time in SWITCHES)


def _switched_flow(s: float, y: Array, t: float) -> Array:
    return _quadrature_flow(s, y, t) + sum(max(t, time) - max(s, time) for time in SWITCHES)


SWITCHES = (1.3, 2.45, 3.7, 5.15)
SWITCHED = _problem("quadrature with jumps", _switched_rate, _switched_flow, [1.0])  # its rate jumps by 1 at each


def _layer_rate(width: float, t: float, y: Array) -> Array:
    return 1 / (np.abs(t) + width) + 0 * y


def _layer_flow(width: float, s: float, y: Array, t: float) -> Array:
    return y + np.log((t + width) / (s + width))


def layer(width: float) -> InitialValueProblem:
    """y' = 1/(t + `width`). No step can miss this layer, since beyond its width it has no scale."""
    return _problem("initial layer", partial(_layer_rate, width), partial(_layer_flow, width), [1.0])


def _relaxation_rate(stiffness: float, t: float, y: Array) -> Array:
    return -stiffness * (y - _cycle(t)) + np.cos(2 * t)


def _relaxation_flow(stiffness: float, s: float, y: Array, t: float) -> Array:
    return _cycle(t) + (y - _cycle(s)) * np.exp(stiffness * (s - t))


def prothero_robinson(stiffness: float) -> InitialValueProblem:
    """y' = g' - stiffness (y - g), whose solution g is the same for every `stiffness`."""
    rate, flow = partial(_relaxation_rate, stiffness), partial(_relaxation_flow, stiffness)
    return _problem("Prothero-Robinson", rate, flow, [1.0])
