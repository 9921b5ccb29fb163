"""The sizes, final time and domain for which every term of a model matters and none is stiff."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from problems.codegen import evaluate
from problems.compiled import Array
from problems.expressions import t
from problems.linearised import linearised
from problems.model import Model
from problems.transport import BoundaryKind

# D T / L^2 for the fastest species: enough for diffusion to matter, and cheap for an explicit scheme.
DIFFUSION_NUMBER = 0.02
TRAVEL = 0.37  # a T / L likewise. It is no simple fraction, so that a wave going the wrong way cannot arrive right.
MOST_GROWTH = 3  # rate times duration: a disturbance that grows 20-fold still leaves the errors small
FINE_CELLS = 64  # on so many, a run of any equation should take no more explicit steps than one of diffusion does
GROWING_WAVES = (0.5, 1, 2, 4, 8, 16, 32)  # across the domain; those that are tried for growth
TURNOVER = 4  # the most that a species may gain or lose by the final time, in units of its size


def shortened(model: Model) -> Model:
    """With a final time up to which the transport is not stiff."""
    return replace(model, t_end=min(model.t_end, _transport_time(model)))


def _transport_time(model: Model) -> float:
    if model.equations:
        return _natural_time(model, model.scales)
    spreading = max(model.diffusivity) / DIFFUSION_NUMBER / min(model.lengths) ** 2
    return 1 / max(spreading, *(model.speeds / TRAVEL / model.lengths), 1e-300)


def balance(model: Model, given: Sequence[float] | None = None) -> tuple[Array, float]:
    """A size for each species, and a final time. Unless sizes are `given`, a trace gets the size that it soon has."""
    if model.equations:
        sizes = np.array(given) if given else _balanced_sizes(model)
        return sizes, _natural_time(model, sizes)
    places, sizes = model.lattice(9), np.array(given) if given else model.scales
    for _ in range(len(sizes) + 1):
        states = np.outer(sizes, np.linspace(0.2, 1, len(places)))
        rate = model.reaction_rate(places, states)
        t_end = _while_mild(model, places, states, min(2 / rate if rate else model.t_end, _transport_time(model)))
        t_end = _while_stable(model, sizes, t_end)
        change = t_end * np.abs(np.nan_to_num(evaluate(model.reactions, places, 0.0, states))).max(axis=1)
        if given or (change <= 2 * TURNOVER * sizes).all():
            break
        sizes = np.maximum(sizes, change / TURNOVER)
    return sizes, t_end


def _natural_time(model: Model, sizes: Array) -> float:
    """For any equation, the time that the rules for advection and diffusion give, unless a wave grows too much."""
    frozen, longest = linearised(model, tuple(sizes.tolist())), 2 * np.pi / model.lengths
    of_the_longest_wave = frozen.fastest(longest) / (2 * np.pi * TRAVEL)
    of_a_fine_grid = (
        frozen.fastest(2 * FINE_CELLS / model.lengths) / model.dimensions / (4 * FINE_CELLS**2 * DIFFUSION_NUMBER)
    )
    growth = max(float(frozen.rates(waves * longest).real.max()) for waves in GROWING_WAVES) / MOST_GROWTH
    rate = max(of_the_longest_wave, of_a_fine_grid, growth)
    return 1 / rate if rate else model.t_end


def _balanced_sizes(model: Model) -> Array:
    """A species that starts from zero gets the size at which its terms match the others in its equations."""
    sizes, longest = model.scales.copy(), 2 * np.pi / model.lengths
    is_known = np.array([own.any() for own in np.nan_to_num(evaluate(model.initial, model.lattice(101)))])
    is_known[0] |= not is_known.any()
    for row in np.flatnonzero(~is_known):
        frozen = linearised(model, tuple(sizes.tolist()))
        strengths = frozen.strengths(longest, frozen.fastest(longest))
        own, others = strengths[:, row], strengths[:, is_known].max(axis=1)
        if (shared := (own > 0) & (others > 0)).any():
            sizes[row] *= np.exp(np.log(others[shared] / own[shared]).mean())
        is_known[row] = True
    return sizes


def _while_stable(model: Model, sizes: Array, t_end: float) -> float:
    """Where some species are large and others small, a disturbance may grow far faster than where they are alike."""
    places, _, states = model.samples(32)
    unlike = sizes[:, None] * np.random.default_rng(3).choice([0.2, 1], states.shape)
    growth = model.growth_rate(places, unlike)
    return MOST_GROWTH / growth if growth * t_end > MOST_GROWTH else t_end


def _while_mild(model: Model, places: Array, states: Array, t_end: float) -> float:
    """A reaction that changes with time is not followed beyond the file's final time, nor until it has become stiff."""
    if not any(reaction.has(t) for reaction in model.reactions):
        return t_end
    times = np.linspace(0, min(t_end, model.t_end), 65)[1:]
    fastest = np.maximum.accumulate([model.reaction_rate(places, states, time) for time in times])
    return float(times[times * fastest <= TURNOVER].max(initial=times[0]))


def shrunk(model: Model, t_end: float) -> Model:
    """About its middle, until the transport is felt by the final time. Coefficients that vary need it whole."""
    is_periodic = any(side.kind == BoundaryKind.PERIODIC for side in model.side_table[0])
    if not model.has_transport or model.equations or model.varying or (is_periodic and model.reaction_varies):
        return model
    by_diffusion = math.sqrt(max(model.diffusivity) * t_end / DIFFUSION_NUMBER) / min(model.lengths)
    ratio = max(by_diffusion, *(model.speeds * t_end / TRAVEL / model.lengths))
    extents = [((a + b - ratio * (b - a)) / 2, (a + b + ratio * (b - a)) / 2) for a, b in model.extents]
    return model.on(extents).refined(1 / ratio)
