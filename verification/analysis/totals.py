"""What a model's reactions keep: totals, and the sign of a species."""

from functools import lru_cache

import numpy as np

from problems.codegen import evaluate
from problems.compiled import Array
from problems.model import Model
from verification.rules.tolerances import NEGATIVE, TINY

CONSERVED = 1e-12  # of the largest singular value of the rates; a smaller one is round-off


def mean_initial_state(model: Model) -> Array:
    """The mean of each species' initial values over the domain of `model`."""
    if model.dimensions > 1:
        return model.initial_state(model.lattice(65)).mean(axis=1)
    return np.trapezoid(model.initial_state(np.linspace(*model.domain, 2001)), dx=1 / 2000)


def conserved_part(rates: Array) -> Array:
    """The projection onto the combinations of species that none of these sampled rates changes."""
    rates = np.nan_to_num(rates, posinf=0, neginf=0)
    rates = rates / (np.abs(rates).max(axis=0) + TINY)
    basis, sizes, _ = np.linalg.svd(rates, full_matrices=False)
    kept = basis[:, sizes < CONSERVED * max(sizes[0], 1)]
    return kept @ kept.T


@lru_cache(maxsize=128)
def totals_of(model: Model) -> Array:
    """The projection onto the combinations of species that the reactions of `model` conserve."""
    places, _, states = model.samples()
    return conserved_part(evaluate(model.reactions, places, 0.0, states))


@lru_cache(maxsize=128)
def signed_species(model: Model) -> Array:
    """Whether each species of `model` starts negative, or can be driven through zero by the reactions."""
    places, _, states = model.samples()
    signed = model.initial_state(model.lattice(201)).min(axis=1) < -NEGATIVE * model.scales
    signs = np.random.default_rng(5).choice([-1, 1], states.shape)
    for _ in model.species:  # one that can be negative may drive another there
        trial = states * np.where(signed[:, None], signs, 1)
        at_zero = (evaluate(model.reactions, places, 0.0, trial * (1 - own[:, None])) for own in np.eye(len(states)))
        driven = [(rates[row] < -NEGATIVE * model.scales[row] / model.t_end).any() for row, rates in enumerate(at_zero)]
        if not (driven & ~signed).any():
            break
        signed = signed | driven
    return signed
