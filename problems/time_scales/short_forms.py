"""The time scales of diffusion, advection and reaction."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from problems.codegen import evaluate
from problems.compiled import Array
from problems.expressions import t
from problems.model import Model
from problems.time_scales.interface import DIFFUSION_NUMBER, MOST_GROWTH, TRAVEL, Balance, TimeScales
from problems.transport import BoundaryKind

TURNOVER = 4  # the most that a species may gain or lose by the final time, in units of its size


class OfShortForms(TimeScales):
    def transport_rate(self, spacings: Array) -> float:
        model = self.model
        diffusion = 4 * max(model.diffusivity) * (1 + model.curvature / 4) * (spacings**-2.0).sum()
        return float(diffusion + (model.speeds / spacings).sum())

    def reaction_rate(self) -> float:
        return _initial_reaction_rate(self.model)

    def transport_time(self) -> float:
        model = self.model
        spreading = max(model.diffusivity) / DIFFUSION_NUMBER / min(model.lengths) ** 2
        return 1 / max(spreading, *(model.speeds / TRAVEL / model.lengths), 1e-300)

    def least_depth(self) -> float:
        return min((math.sqrt(d * self.model.t_end) for d in self.model.diffusivity if d), default=math.inf)

    def effect_of_a_residual(self) -> float:
        return self.model.t_end

    def balance(self, sizes: Sequence[float] | None = None) -> Balance:
        model = self.model
        places, found = model.lattice(9), np.array(sizes) if sizes else model.scales
        for _ in range(len(found) + 1):
            states = np.outer(found, np.linspace(0.2, 1, len(places)))
            rate = model.reaction_rate(places, states)
            t_end = _while_mild(model, places, states, min(2 / rate if rate else model.t_end, self.transport_time()))
            t_end = _while_stable(model, found, t_end)
            change = t_end * np.abs(np.nan_to_num(evaluate(model.reactions, places, 0.0, states))).max(axis=1)
            if sizes or (change <= 2 * TURNOVER * found).all():
                break
            found = np.maximum(found, change / TURNOVER)
        return Balance(found, t_end)

    def shrunk(self, t_end: float) -> Model:
        """About its middle. Coefficients that vary need the whole domain."""
        model = self.model
        is_periodic = any(side.kind == BoundaryKind.PERIODIC for side in model.side_table[0])
        if not model.has_transport or model.varying or (is_periodic and model.reaction_varies):
            return model
        by_diffusion = math.sqrt(max(model.diffusivity) * t_end / DIFFUSION_NUMBER) / min(model.lengths)
        ratio = max(by_diffusion, *(model.speeds * t_end / TRAVEL / model.lengths))
        extents = [((a + b - ratio * (b - a)) / 2, (a + b + ratio * (b - a)) / 2) for a, b in model.extents]
        return model.on(extents).refined(1 / ratio)


@lru_cache(maxsize=256)
def _initial_reaction_rate(model: Model) -> float:
    places = model.lattice(21)
    compiled_once = model if model.forced else replace(model, t_end=1.0)  # for all final times
    return compiled_once.reaction_rate(places, evaluate(model.initial, places))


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
