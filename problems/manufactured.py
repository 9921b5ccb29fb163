"""Give any model an exact solution, by adding the source that makes it one."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from problems.expressions import t, x
from problems.model import Model

# D T / L^2 for the fastest species: enough for diffusion to matter, and cheap for an explicit scheme.
DIFFUSION_NUMBER = 0.02


@lru_cache(maxsize=64)
def manufacture(model: Model) -> Model:
    """`model` with a smooth, positive, unsymmetric exact solution that varies in space and time.

    The horizon, and if need be the domain, shrink until reaction and diffusion are about equally
    strong and neither is stiff. A model that already has a manufactured solution keeps it.
    """
    fastest = max(model.diffusivity)
    diffusion_time = DIFFUSION_NUMBER * model.length**2 / fastest if fastest else math.inf
    if model.forced:
        return replace(model, t_end=min(model.t_end, diffusion_time))
    places = np.linspace(*model.domain, 9)
    rate = model.reaction_rate(places, np.outer(model.scales, np.linspace(0.2, 1, 9)))
    horizon = min(2 / rate if rate else model.t_end, diffusion_time)
    length = math.sqrt(fastest * horizon / DIFFUSION_NUMBER) if fastest else model.length
    left = model.domain[0] + (model.length - length) / 2
    exact = tuple(
        float(scale) * _wave(index, (x - left) / length, t / horizon, model.boundary)
        for index, scale in enumerate(model.scales)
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


def _wave(index: int, place: sp.Expr, time: sp.Expr, boundary: str) -> sp.Expr:
    """A function between 0.15 and 1 on the unit interval, different for every species."""
    angle = math.pi * place
    sign = (-1) ** index
    swell = 0.18 + 0.1 * sp.cos(2.3 * time + 0.9 + 1.7 * index)
    level = 0.11 * sp.sin(3.1 * time + 0.6 + 2.1 * index)
    if boundary == "fixed":
        shape = 0.6 * sign * sp.sin(angle) + 0.4 * sp.sin(2 * angle)
        return 0.56 + 0.04 * place + level * sp.sin(angle) + swell * shape
    return 0.6 + level + swell * (0.6 * sign * sp.cos(angle) + 0.4 * sp.cos(2 * angle))
