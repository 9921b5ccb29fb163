"""Give any model an exact solution, by adding the source that makes it one."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.expressions import t, x
from problems.model import Model
from problems.program import Array

# D T / L^2 for the fastest species: enough for diffusion to matter, and cheap for an explicit scheme.
DIFFUSION_NUMBER = 0.02
TURNOVER = 4  # the most that a species may gain or lose within the horizon, in units of its size


@lru_cache(maxsize=64)
def manufacture(model: Model) -> Model:
    """`model` with a smooth, positive, unsymmetric exact solution that varies in space and time.

    The horizon, and if need be the domain, shrink until reaction and diffusion are about equally
    strong and neither is stiff. A model that already has a manufactured solution keeps it.
    """
    return shortened(model) if model.forced else with_smooth_solution(model, may_shrink=True)


def shortened(model: Model) -> Model:
    """With a horizon over which diffusion is not stiff."""
    fastest = max(model.diffusivity)
    return replace(model, t_end=min(model.t_end, DIFFUSION_NUMBER * model.length**2 / fastest)) if fastest else model


def with_smooth_solution(model: Model, may_shrink: bool) -> Model:
    sizes, horizon = _balance(model)
    fastest = max(model.diffusivity)
    length = math.sqrt(fastest * horizon / DIFFUSION_NUMBER) if fastest and may_shrink else model.length
    left = model.domain[0] + (model.length - length) / 2
    skews = [_lowest_skew(model, end) for end in model.domain]
    exact = tuple(
        float(size) * _wave(index, (x - left) / length, t / horizon, model.boundary, skews)
        for index, size in enumerate(sizes)
    )
    return replace(
        model,
        exact=exact,
        forced=True,
        initial=tuple(solution.subs(t, 0) for solution in exact),
        domain=(left, left + length),
        h=model.h * length / model.length,
        t_end=horizon,
    )


def _balance(model: Model) -> tuple[Array, float]:
    """A size for each species, and a horizon. One that starts as a trace gets the size that it soon has."""
    places, sizes = np.linspace(*model.domain, 9), model.scales
    for _ in range(len(sizes) + 1):
        states = np.outer(sizes, np.linspace(0.2, 1, 9))
        rate = model.reaction_rate(places, states)
        horizon = shortened(replace(model, t_end=2 / rate) if rate else model).t_end
        change = horizon * np.abs(np.nan_to_num(evaluate(model.reactions, places, 0.0, states))).max(axis=1)
        if (change <= 2 * TURNOVER * sizes).all():
            break
        sizes = np.maximum(sizes, change / TURNOVER)
    return sizes, horizon


def _lowest_skew(model: Model, end: float) -> int | None:
    """The lowest derivative in x by which the model's solutions are not mirror images about this end.

    They are even about a zero-flux end, and odd about a fixed one, only as far as the reaction is. A wide
    stencil that reflects its ghost nodes is exact just so far, and the manufactured solution must not flatter it.
    """
    _, times, states = model.samples(20)
    diffuses, fixed = np.array(model.diffusivity) > 0, model.boundary == "fixed"

    def reaction(offset: float) -> Array:
        place = np.full(len(times), end + offset)
        at_end, here = (evaluate(model.initial, where) for where in (place - offset, place))
        moving = at_end + offset / model.length * states / 100 if fixed else states
        return evaluate(model.reactions, place, times, np.where(diffuses[:, None], moving, here))[diffuses]

    if not diffuses.any():
        return None
    offset, mirror = model.length / 50, -1 if fixed else 1
    far, near = (np.abs(reaction(s) - mirror * reaction(-s)) for s in (offset, offset / 2))
    lowest = 2 if fixed else 3
    if not np.isfinite(far + near).all():
        return lowest
    skewed = near > 1e-9 * (np.abs(reaction(offset)) + model.scales[diffuses, None] / model.t_end)
    if not skewed.any():
        return None
    power = np.log2(far[skewed].sum() / near[skewed].sum())  # of the offset, in the part that breaks the symmetry
    return lowest + 2 * min(max(round((power + 2 - lowest) / 2), 0), 3)


def _wave(index: int, place: sp.Expr, time: sp.Expr, boundary: str, skews: list[int | None]) -> sp.Expr:
    """A function between 0.15 and about 1 on the unit interval, different for every species."""
    angle = math.pi * place
    sign = (-1) ** index
    swell = 0.18 + 0.1 * sp.cos(2.3 * time + 0.9 + 1.7 * index)
    level = 0.11 * sp.sin(3.1 * time + 0.6 + 2.1 * index)
    # Each of these breaks the symmetry about one end, in the given derivative, and keeps that about the other.
    halves = (sp.sin(angle / 2), sp.cos(angle / 2))
    skewed = sum(
        weight * own**skew * (other if boundary == "fixed" else 1)
        for weight, skew, own, other in zip((0.6, 0.4), skews, halves, halves[::-1])
        if skew
    )
    if boundary == "fixed":
        shape = 0.6 * sign * sp.sin(angle) + 0.4 * sp.sin(2 * angle)
        return 0.56 + 0.04 * place + level * sp.sin(angle) + swell * (shape + skewed)
    return 0.6 + level + swell * (0.6 * sign * sp.cos(angle) + 0.4 * sp.cos(2 * angle) + skewed)
