"""The modified equation u_t = c0 u + c1 u_x + c2 u_xx + ..., whose exact solutions a linear scheme follows."""

from dataclasses import dataclass

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.stepping import BlackBox
from verification.probes.amplification import Probe
from verification.probes.factors import NONLINEAR
from verification.probes.modes import Waves
from verification.rules.tolerances import TINY

CELLS = 512  # so that the grid has many waves that are long beside h
TERMS = 6  # of each parity in the fit; those beyond c4 only keep it from leaning on the ones wanted
REPORTED = 5  # c0 to c4
PROBE_ROUND_OFF = 1e-9  # the probe finds G by differences, which leave this much

# The series converges fast only for long waves that one step changes by little.
LONG_WAVE = 0.35  # the largest k h in the fit
SMALL_CHANGE = 0.15  # the largest difference of log G from that of the uniform state
LEAST_WAVES = TERMS + 2  # even so, the fit needs more values than it has unknowns


@dataclass(frozen=True)
class Modified:
    """A modified equation.

    Args:
        coefficients: The scheme's c0 to c4.
        own: Those of the model.
        misfit: The largest residual of the fit to log G.
    """

    coefficients: tuple[float, ...]
    own: tuple[float, ...]
    misfit: float


def has_modified_equation(model: Model) -> bool:
    """Tell whether a model is linear, with one species on a line.

    Args:
        model: The model.
    """
    return len(model.species) == 1 and model.dimensions == 1 and model.degree <= 1 and model.has_space


def modified_equation(scheme: BlackBox, model: Model, state: Array, dt: float) -> Modified:
    """Fit log G(k)/dt = sum c_m (i k)^m to the longest waves.

    Args:
        scheme: The step function.
        model: A model for which `has_modified_equation` holds.
        state: The uniform state about which the step is probed.
        dt: The step.

    Raises:
        NotApplicable: The step is not linear, or it changes the sign of a uniform state.
    """
    probe = Probe(scheme, model, state, Waves(model, CELLS))
    result = probe.at(dt)
    if result.defect > NONLINEAR or not np.isfinite(result.radii).all():
        raise NotApplicable("the step is not linear in u")
    factors = result.principal
    keeps_sign = abs(factors[0].imag) < PROBE_ROUND_OFF and factors[0].real > PROBE_ROUND_OFF
    if not keeps_sign:
        raise NotApplicable("the step changes the sign of a uniform state, as no such equation does")
    logarithms = np.log(np.abs(factors) + TINY) + 1j * np.unwrap(np.angle(factors))
    fit, scale, misfit = _fit_long_waves(probe.modes.angles[:, 0], logarithms)
    coefficients = fit[:REPORTED] * (model.h / scale) ** np.arange(REPORTED) / dt

    rate = float(probe.rates[0, 0].real)
    advection = -float(probe.modes.velocity[0, 0]) + 0.0  # adding zero turns -0.0 into 0.0
    own = (rate, advection, model.diffusivity[0], 0.0, 0.0)
    return Modified(tuple(coefficients.tolist()), own, misfit)


def _fit_long_waves(angles: Array, logarithms: Array) -> tuple[Array, float, float]:
    """Fit log G by a real polynomial in i k h/scale. Return its coefficients, the scale and the largest residual."""
    changes = np.maximum.accumulate(np.abs(logarithms - logarithms[0]))
    is_long = (changes < SMALL_CHANGE) & (angles < LONG_WAVE)
    count = max(int(is_long.sum()), LEAST_WAVES)
    scale = angles[count - 1]  # this keeps all the powers of one size
    powers = (1j * angles[:count, None] / scale) ** np.arange(2 * TERMS)
    basis = np.concatenate([powers.real, powers.imag])
    values = np.concatenate([logarithms[:count].real, logarithms[:count].imag])
    fit = np.linalg.lstsq(basis, values)[0]
    fit[np.abs(fit) < PROBE_ROUND_OFF] = 0
    return fit, scale, float(np.abs(basis @ fit - values).max())
