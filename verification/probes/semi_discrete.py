"""Whether a step function, as dt tends to zero, solves the ordinary differential equations of `System` itself."""

import numpy as np

from problems.compiled import Array
from problems.model import Model
from schemes.loop import run_each
from schemes.stepping import BlackBox, history_depth
from schemes.system import System, mesh_of, points_of, shape_of, space_of
from verification.rules.extrapolation import richardson_weights

TINY_STEP = 4e-4  # of the shortest time scale. After extrapolation, its truncation error and its round-off are alike.
DIVISIONS = (1, 2, 4)  # of that step, between which the rate is extrapolated
AGREEMENT = 1e-9  # of the fastest rate
SLOWEST_RATE = 10  # over the final time: that of a manufactured solution's own swings


def tends_to_our_operator(scheme: BlackBox, model: Model, system: System) -> bool:
    """Whether a few tiny steps have the rate of change that `system.rhs` gives, from smooth and non-smooth data.

    Args:
        scheme: The step function.
        model: The model, whose initial values are the smooth data.
        system: Its discretisation on the grid in question.
    """
    smooth = model.initial_state(points_of(system))
    uneven = smooth * (1 + np.random.default_rng(12).uniform(-0.3, 0.3, smooth.shape) * mesh_of(system).is_inner)
    rate = space_of(system).fastest_rate + SLOWEST_RATE / model.t_end
    for state in (uneven, smooth):
        ours = system.rhs(0.0, state.reshape(shape_of(system))).reshape(state.shape)
        gap = (_rate_of_change(scheme, system, state, TINY_STEP / rate) - ours) / model.scales[:, None]
        if not np.abs(gap).max() < AGREEMENT * rate:
            return False
    return True


def _rate_of_change(scheme: BlackBox, system: System, state: Array, duration: float) -> Array:
    steps = history_depth(scheme) + 1  # so that a multistep scheme has left its starter
    durations = duration / np.array(DIVISIONS)
    finals = run_each(scheme, system, state, (durations / steps).tolist(), [[steps]] * len(DIVISIONS))[:, 0]
    rates = (finals - state) / durations[:, None, None]
    return np.tensordot(richardson_weights(DIVISIONS), rates, 1)
