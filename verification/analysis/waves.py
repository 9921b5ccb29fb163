"""What a model's waves do to a test: one may steepen into a shock, and one may hide a wrong speed."""

import math
from functools import lru_cache

import numpy as np

from problems.codegen import evaluate, unknowns
from problems.expressions import t
from problems.model import Model
from problems.smoothness import KINKS
from verification.rules.tolerances import TINY

AS_GOOD_AS_NONE = 0.05  # of the distance that a wave has gone from its start, or of its full speed
LOOKS_AT_A_WAVE = 38  # 37 intervals, which no small number of periods divides


@lru_cache(maxsize=16)
def hides_a_wrong_speed(model: Model) -> bool:
    """Whether a wave of the wrong speed may match the exact solution of `model` at the final time."""
    if model.exact is None or model.is_steady:
        return False
    return _is_back_at_its_start(model) or (bool(model.initial_rate) and _is_turning(model))


def _is_back_at_its_start(model: Model) -> bool:
    """Then a wave that stands still, or goes the other way, is there too."""
    places, times = model.lattice(21), np.linspace(0, model.t_end, LOOKS_AT_A_WAVE)
    states = np.array([model.exact_state(time, places) for time in times]) / model.scales[:, None]
    from_the_start = np.abs(states - states[0]).max(axis=(1, 2))
    return bool(from_the_start[-1] < AS_GOOD_AS_NONE * from_the_start.max())


def _is_turning(model: Model) -> bool:
    """A wave that is late by d is off by d u_t + d² u_tt/2. So where u_t is zero, a small delay does not show."""

    def final_size(order: int) -> float:
        derivatives = [u.diff(t, order) for u in model.exact or ()]
        return float(np.abs(evaluate(derivatives, model.lattice(21), model.t_end) / model.scales[:, None]).max())

    full_speed = math.sqrt(final_size(0) * final_size(2))  # for u = A cos(ω t), that is A ω at a turning point
    return final_size(1) < AS_GOOD_AS_NONE * full_speed


def time_before_a_shock(model: Model) -> float:
    """Half the time in which the characteristics of the initial values of `model` first cross."""
    species = dict(zip(unknowns(len(model.species)), model.initial))
    if not model.fluxes or any(u.has(*KINKS) for u in (*model.initial, *sum(model.fluxes, ()))):
        return math.inf
    steepening = [
        flux.diff(u, v).xreplace(species) * species[v].diff(place)
        for place, along in zip(model.coordinates, model.fluxes)
        for u, flux in zip(species, along)
        for v in species
    ]
    return 0.5 / max(float(np.abs(evaluate(steepening, model.lattice(201))).max()), TINY)
