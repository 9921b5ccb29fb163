"""The modified equation u_t = c0 u + c1 u_x + c2 u_xx + ..., whose exact solutions a linear scheme follows."""

from dataclasses import dataclass

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.stepping import BlackBox
from verification.probes.amplification import NONLINEAR, Probe
from verification.probes.modes import Waves

CELLS = 512
TERMS = 6  # of each parity in the fit; those beyond c4 only keep it from leaning on the ones wanted


@dataclass(frozen=True)
class Modified:
    coefficients: tuple[float, ...]  # c0 to c4
    own: tuple[float, ...]  # those of the model
    misfit: float


def has_modified_equation(model: Model) -> bool:
    return len(model.species) == model.dimensions == 1 and model.degree <= 1 and model.has_space


def modified_equation(scheme: BlackBox, model: Model, state: Array, dt: float) -> Modified:
    """log G(k)/dt = sum c_m (i k)^m, fitted to the longest waves."""
    probe = Probe(scheme, model, state, Waves(model, CELLS))
    result = probe.at(dt)
    if result.defect > NONLINEAR or not np.isfinite(result.radii).all():
        raise NotApplicable("the step is not linear in u")
    factors = result.principal
    if not abs(factors[0].imag) < 1e-9 < factors[0].real:
        raise NotApplicable("the step changes the sign of a uniform state, as no such equation does")
    logarithms = np.log(np.abs(factors) + 1e-300) + 1j * np.unwrap(np.angle(factors))
    angles = probe.modes.angles[:, 0]
    long = (np.maximum.accumulate(np.abs(logarithms - logarithms[0])) < 0.15) & (angles < 0.35)
    count = max(int(long.sum()), TERMS + 2)
    scale = angles[count - 1]
    powers = (1j * angles[:count, None] / scale) ** np.arange(2 * TERMS)
    basis, values = (np.concatenate([each.real, each.imag]) for each in (powers, logarithms[:count]))
    fit = np.linalg.lstsq(basis, values)[0]
    fit[np.abs(fit) < 1e-9] = 0  # what the probe's round-off leaves
    coefficients = fit[:5] * (model.h / scale) ** np.arange(5) / dt
    own = (float(probe.rates[0, 0].real), -float(probe.modes.velocity[0, 0]) + 0, model.diffusivity[0], 0.0, 0.0)
    return Modified(tuple(coefficients.tolist()), own, float(np.abs(basis @ fit - values).max()))
