"""A model's shortest time scale, from which searches over the step start."""

from problems.model import Model
from schemes.system import System


def fastest_rate(model: Model, system: System) -> float:
    """An estimate of the largest eigenvalue, in size, of the system at its initial values."""
    places = system.x[:: max(1, len(system.x) // 200)]
    reaction = model.reaction_rate(places, model.initial_state(places))
    return max(4 * max(model.diffusivity) / system.h**2 + reaction, 1 / model.t_end)
