"""What a scheme keeps of a model's structure: its equilibria, and its order at a start from zero."""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from problems.errors import NotApplicable
from problems.model import Model
from schemes.stepping import BlackBox
from schemes.system import points_of
from verification.analysis.equilibria import equilibria, jacobian_at
from verification.measure.convergence import Convergence
from verification.probes.amplification import Probe
from verification.rules.slopes import slopes


@dataclass(frozen=True)
class Kept:
    """How one equilibrium fares at one step size, under uniform perturbations."""

    equilibrium: str
    dt: float
    movement: float  # relative, in one step
    model_is_stable: bool
    scheme_is_stable: bool


def equilibria_kept(scheme: BlackBox, model: Model) -> list[Kept]:
    model = replace(model.unforced(), h=model.length / 4).without_transport()
    rows = []
    for equilibrium in (each for each in equilibria(model) if each.has_derivative):
        probe = Probe(scheme, model, equilibrium.state)
        rate = np.abs(np.linalg.eigvals(jacobian_at(model, equilibrium.state))).max() or 1 / model.t_end
        history = np.tile(equilibrium.state[:, None], (1, probe.slots, 1, len(points_of(probe.system))))
        for dt in np.array([0.01, 0.1, 1.1, 11, 110, 1100]) / rate:
            result = probe.at(float(dt))
            radius = result.radii[0]
            moved = (scheme.step_each(probe.system, history, float(dt))[0] - history[0, 0]) / probe.scales[:, None]
            # An unstable step magnifies the equilibrium's own round-off. That is not a shifted fixed point.
            movement = float(np.abs(moved).max() / max(1, radius)) if radius < 1e6 else np.nan
            stable = bool(radius <= 1 + 1e-9 + min(5 * result.defect, 1e-6) + 3 * result.noise)
            rows.append(Kept(equilibrium.name, float(dt), movement, equilibrium.is_stable, stable))
    if not rows:
        raise NotApplicable(f"no non-negative equilibrium of {model.name} was found")
    return rows


def order_from_zero(scheme: BlackBox, model: Model) -> tuple[float, float]:
    """The time order with every species present at the start, and with all but the first absent."""
    present = model.unforced()
    absent = replace(present, initial=(present.initial[0], *[sp.S.Zero] * (len(present.species) - 1)))
    orders = []
    for start in (present, absent):
        study, changes = Convergence(scheme, start, 8), []
        for n in (16, 32, 64, 128, 256, 512):
            changes.append(float(np.abs(study.solution(8, n) - study.solution(8, 2 * n)).max()))
            rates = slopes(0.5 ** np.arange(len(changes)), changes)[-2:]
            has_settled = start is present and len(rates) == 2 and np.ptp(rates) < 0.02  # a loss of order may come late
            if has_settled or (len(changes) > 1 and not changes[-1] > 1e-9):
                break
        orders.append(float(slopes([2, 1], changes[-2:])[0]))
    return orders[0], orders[1]
