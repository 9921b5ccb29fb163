"""A model's shortest time scale, from which the choice of steps starts."""

import math
from collections.abc import Sequence

import numpy as np

from problems.compiled import Array
from problems.model import Model
from problems.time_scales import time_scales
from schemes.system import System, points_of, space_of

SAMPLED_NODES = 200
FEWEST_STEPS, MOST_STEPS = 8, 65_536  # in a run of a refinement study
TOLERANCE, TIGHTEST_TOLERANCE = 1e-10, 1e-13  # for an adaptive integrator; SciPy's refuse much less


def fastest_rate(model: Model, system: System) -> float:
    """An estimate of the largest eigenvalue, in size, of our `system` for `model` at its initial values."""
    places = points_of(system)[:: max(1, len(points_of(system)) // SAMPLED_NODES)]
    reaction = model.reaction_rate(places, model.initial_state(places))
    return max(space_of(system).fastest_rate + reaction, 1 / model.t_end)


def estimated_rate(model: Model, spacings: Array) -> float:
    """The same for any low-order stencil with these `spacings`."""
    scales = time_scales(model)
    return scales.transport_rate(spacings) + scales.reaction_rate()


def safe_steps(model: Model, cell_counts: Sequence[int]) -> int:
    """A power of two with which forward Euler should be stable on an even grid with these `cell_counts`."""
    spacings = model.lengths / np.array(cell_counts)
    # Advection counts twice, for a CFL number of a half.
    rate = estimated_rate(model, spacings) + float((model.speeds / spacings).sum())
    return 2 ** math.ceil(math.log2(min(max(model.t_end * rate, FEWEST_STEPS), MOST_STEPS)))


def tolerance_for(model: Model) -> float:
    """For a solver that chooses its own steps. It is an absolute one too, so small species need a tighter one."""
    smallest = 10.0 ** math.floor(math.log10(min(1, model.scales.min())))
    return max(TOLERANCE * smallest, TIGHTEST_TOLERANCE)
