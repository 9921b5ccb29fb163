"""What a scheme keeps of a model's equilibria: their place, and their stability."""

from dataclasses import dataclass, replace

import numpy as np

from problems.errors import NotApplicable
from problems.model import Model
from schemes.stepping import BlackBox
from verification.analysis.equilibria import Equilibrium, equilibria, jacobian_at
from verification.probes.amplification import FAINT_GROWTH, Probe
from verification.probes.factors import DEFECT_MARGIN, TOLERANCE

STEPS = np.array([0.01, 0.1, 1.1, 11, 110, 1100])  # in units of the equilibrium's shortest time scale
HUGE_FACTOR = 1e6  # it magnifies the equilibrium's own round-off beyond any use


@dataclass(frozen=True)
class EquilibriumAtStep:
    """How one equilibrium fares at one step size, under uniform perturbations."""

    equilibrium: str
    dt: float
    movement: float  # relative, in one step
    model_is_stable: bool
    scheme_is_stable: bool


def equilibria_kept(scheme: BlackBox, model: Model) -> list[EquilibriumAtStep]:
    """Each equilibrium of the reactions of `model`, stepped by `scheme` at several step sizes."""
    model = replace(model.unforced(), h=model.length / 4).without_transport()
    rows = [row for each in equilibria(model) if each.has_derivative for row in _at_each_step(scheme, model, each)]
    if not rows:
        raise NotApplicable(f"no non-negative equilibrium of {model.name} was found")
    return rows


def _at_each_step(scheme: BlackBox, model: Model, equilibrium: Equilibrium) -> list[EquilibriumAtStep]:
    probe = Probe(scheme, model, equilibrium.state)
    rate = np.abs(np.linalg.eigvals(jacobian_at(model, equilibrium.state))).max() or 1 / model.t_end
    history = np.tile(equilibrium.state[:, None], (1, probe.slots, 1, probe.nodes))
    rows = []
    for dt in (STEPS / rate).tolist():
        result = probe.at(dt)
        radius = result.radii[0]
        moved = (scheme.step_each(probe.system, history, dt)[0] - history[0, 0]) / probe.scales[:, None]
        # An unstable step magnifies the equilibrium's own round-off. That is not a shifted fixed point.
        movement = float(np.abs(moved).max() / max(1, radius)) if radius < HUGE_FACTOR else np.nan
        tolerance = TOLERANCE + min(DEFECT_MARGIN * result.defect, FAINT_GROWTH) + result.uncertainty
        is_stable = bool(radius <= 1 + tolerance)
        rows.append(EquilibriumAtStep(equilibrium.name, dt, movement, equilibrium.is_stable, is_stable))
    return rows
