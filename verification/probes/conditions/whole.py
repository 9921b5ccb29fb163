"""Does a scheme treat diffusion and reaction as one right-hand side? Only then can the conditions confirm its order."""

import numpy as np

from problems.compiled import Array
from problems.model import Model
from schemes.as_ode import AsOde
from schemes.faults import unless_it_crashes
from schemes.stepping import BlackBox, history_depth
from schemes.system import System, points_of, space_of
from verification.probes.conditions.weights import MARGIN, still_system
from verification.runners.calling_convention import FEW_CELLS
from verification.runners.rates import fastest_rate

CELLS = {1: FEW_CELLS, 2: FEW_CELLS // 2}  # by the number of dimensions; every node becomes a species of one ODE
AGREEMENT = 1e-10  # of a species' scale; the same formula, summed in another order, differs by less
LONG_STEP = 0.7  # dt times the fastest rate: stable, and long enough for a splitting error to show
SHORT_STEP = 1e-3  # dt times the fastest rate, for reading off a stencil
LOGARITHM_TERMS = 6  # at that short step, the rest of the series is under round-off
WILD_STENCIL = 10  # no true stencil has an entry this large, times dt; it was misread


def uses_whole_right_hand_side(scheme: BlackBox, model: Model) -> bool:
    """Tell whether a scheme takes the same steps when diffusion is handed to it as part of the reaction.

    Args:
        scheme: The step function.
        model: The model on which the steps are compared.
    """
    system = System.of(model, CELLS[model.dimensions])
    dt = min(LONG_STEP / fastest_rate(model, system), model.t_end / 4)
    our_stencil = space_of(system).matrix().toarray()
    with unless_it_crashes():
        if _agrees(scheme, model, system, our_stencil, dt):
            return True
        return _agrees(scheme, model, system, _own_stencil(scheme, model), dt)
    return False


def _own_stencil(scheme: BlackBox, model: Model) -> Array:
    """Take the logarithm of a short step of diffusion alone. From order 3 on, it is the stencil to ten digits."""
    model = model.without_reaction()
    system = System.of(model, CELLS[model.dimensions])
    shape = space_of(system).moves.shape
    units = np.eye(shape[0] * shape[1]).reshape(-1, *shape)
    dt = SHORT_STEP / fastest_rate(model, system)
    # The sum is over the one new state, or over none if the step broke down.
    changes = [scheme.advance(system, unit[None], 0, dt, 1).states.sum(axis=0) - unit for unit in units]
    change = np.array(changes).reshape(len(units), -1).T
    logarithm = np.zeros(change.shape)
    for k in range(1, LOGARITHM_TERMS + 1):  # the series of log(I + change)
        logarithm -= np.linalg.matrix_power(-change, k) / k
    return logarithm / dt


def _agrees(scheme: BlackBox, model: Model, system: System, diffusion: Array, dt: float) -> bool:
    """Compare steps on the system with steps on the ODE whose right-hand side includes the matrix `diffusion`."""
    if not np.abs(diffusion).max() * dt < WILD_STENCIL:  # written so that NaN is rejected too
        return False
    nodes, slots = 2 * MARGIN + 1, history_depth(scheme)
    as_ode = still_system(AsOde(System.of(model, CELLS[model.dimensions]), diffusion), len(diffusion), nodes)
    start = model.initial_state(points_of(system))
    non_smooth = start * np.random.default_rng(4).uniform(0.7, 1.3, (slots, *start.shape))
    for count in range(1, slots + 1):  # the first steps of a multistep scheme as well
        history = non_smooth[:count]
        plain = scheme.advance(system, history, count - 1, dt, 1).states
        copies = np.repeat(history.reshape(count, -1, 1), nodes, axis=2)
        as_reaction = scheme.advance(as_ode, copies, count - 1, dt, 1).states
        if len(plain) == 0 or len(as_reaction) == 0:
            return False
        gap = (plain[0] - as_reaction[0, :, MARGIN].reshape(start.shape)) / model.scales[:, None]
        if not np.abs(gap).max() < AGREEMENT:
            return False
    return True
