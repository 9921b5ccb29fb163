"""Does a scheme treat diffusion and reaction as one right-hand side? Only then can the conditions confirm its order."""

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.as_ode import AsOde
from schemes.faults import SchemeCrash, Stalled
from schemes.stepping import BlackBox, history_depth
from schemes.system import System, points_of, space_of
from verification.probes.conditions.weights import MARGIN, still_system
from verification.runners.rates import fastest_rate

CELLS = {1: 8, 2: 4}  # by the number of dimensions
AGREEMENT = 1e-10


def uses_whole_right_hand_side(scheme: BlackBox, model: Model) -> bool:
    """Whether its steps on the model are those that it takes when diffusion is handed to it as part of the reaction."""
    system = System.of(model, CELLS[model.dimensions])
    dt = min(0.7 / fastest_rate(model, system), model.t_end / 4)
    ours = space_of(system).matrix().toarray()
    try:
        return _agrees(scheme, model, system, ours, dt) or _agrees(
            scheme, model, system, _own_stencil(scheme, model), dt
        )
    except Stalled:
        raise
    except (SchemeCrash, NotApplicable):
        return False


def _own_stencil(scheme: BlackBox, model: Model) -> Array:
    """The logarithm of a short step of diffusion alone. From order 3 on, that is the scheme's matrix to ten digits."""
    model = model.without_reaction()
    system = System.of(model, CELLS[model.dimensions])
    shape = space_of(system).moves.shape
    units = np.eye(shape[0] * shape[1]).reshape(-1, *shape)
    dt = 1e-3 / fastest_rate(model, system)
    changes = [scheme.advance(system, unit[None], 0, dt, 1).states.sum(axis=0) - unit for unit in units]
    change = np.array(changes).reshape(len(units), -1).T
    return sum(-np.linalg.matrix_power(-change, k) / k for k in range(1, 7)) / dt  # type: ignore[return-value]


def _agrees(scheme: BlackBox, model: Model, system: System, diffusion: Array, dt: float) -> bool:
    if not np.abs(diffusion).max() * dt < 10:
        return False
    nodes, slots = 2 * MARGIN + 1, history_depth(scheme)
    folded = still_system(AsOde(System.of(model, CELLS[model.dimensions]), diffusion), len(diffusion), nodes)
    start = model.initial_state(points_of(system))
    rough = start * np.random.default_rng(4).uniform(0.7, 1.3, (slots, *start.shape))
    for count in range(1, slots + 1):  # the first steps of a multistep scheme as well
        plain = scheme.advance(system, rough[:count], count - 1, dt, 1).states
        copies = np.repeat(rough[:count].reshape(count, -1, 1), nodes, axis=2)
        as_reaction = scheme.advance(folded, copies, count - 1, dt, 1).states
        if not (len(plain) and len(as_reaction)):
            return False
        gap = (plain[0] - as_reaction[0, :, MARGIN].reshape(start.shape)) / model.scales[:, None]
        if not np.abs(gap).max() < AGREEMENT:
            return False
    return True
