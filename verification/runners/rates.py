"""A model's shortest time scale, from which searches over the step start."""

from problems.model import Model
from schemes.system import System, points_of, space_of


def fastest_rate(model: Model, system: System) -> float:
    """An estimate of the largest eigenvalue, in size, of the system at its initial values."""
    places = points_of(system)[:: max(1, len(points_of(system)) // 200)]
    reaction = model.reaction_rate(places, model.initial_state(places))
    return max(space_of(system).fastest_rate + reaction, 1 / model.t_end)
