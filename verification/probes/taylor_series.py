"""The order of a one-step scheme on a model, from the Taylor series in dt of one step less two half steps.

That difference begins with dt^(p+1) for a scheme of order p. Its coefficients are fitted on both sides of dt = 0,
so a faint low-order term shows at once, and stiffness, which keeps slopes from settling, plays no part. Unlike
the order conditions this needs no B-series, and sees diffusion and the ends; but it reaches only to about order 6.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.faults import SchemeCrash, Stalled
from schemes.stepping import BlackBox
from schemes.system import System, mesh_of, points_of
from verification.runners.rates import fastest_rate

CELLS = 8
NODES = np.cos(np.pi * (np.arange(32) + 0.5) / 32)  # in dt, as shares of the longest step
DEGREE = 23
HIGHEST = 9
TOLERANCE = 1e-6  # of the step's own coefficient
BLURRED = 3e-5  # a coefficient that is known less well than this cannot be said to vanish
CLEAR = 300  # how far the first coefficient that does not vanish must stand out, to give the order


@dataclass(frozen=True)
class Expansion:
    at_least: int = 0
    at_most: float = math.inf
    roughly: int = 0  # the terms up to this order vanish to two digits or more


def expand(scheme: BlackBox, model: Model) -> Expansion:
    """From rough data, on which diffusion leads, and from level data, on which the reaction does."""
    if scheme.multistep or scheme.convention.own_history:
        return Expansion()
    system = System.of(model, CELLS)
    start = model.initial_state(points_of(system))
    zigzag = (-1) ** mesh_of(system).indices.sum(axis=0) * np.random.default_rng(9).uniform(0.3, 0.6, start.shape)
    rough = start * (1 + zigzag * mesh_of(system).is_inner)
    level = np.where(mesh_of(system).is_inner, start.mean(axis=1, keepdims=True), start)
    try:
        if _depends_on_step_number(scheme, model, rough):
            return Expansion()
        found = [_from(scheme, model, system, data) for data in (rough, level)]
    except Stalled:
        raise
    except (SchemeCrash, NotApplicable):
        return Expansion()
    at_most = min(each.at_most for each in found)
    return Expansion(int(min(found[0].at_least, at_most)), at_most, int(min(found[0].roughly, at_most)))


def _steps(scheme: BlackBox, system: System, state: Array, dt: float, count: int, first: int = 0) -> Array:
    for number in range(first, first + count):
        states = scheme.advance(system, state[None], number, dt, 1).states
        state = states[0] if len(states) else state * np.nan
    return state


def _depends_on_step_number(scheme: BlackBox, model: Model, state: Array) -> bool:
    """A scheme that alternates, or begins in a special way, cannot be judged by its first step."""
    system = System.of(model.unforced(), CELLS)
    dt = 0.5 / fastest_rate(model, system)
    first, *later = (_steps(scheme, system, state, dt, 1, number) for number in (0, 1, 16))
    return not np.abs((later - first) / model.scales[:, None]).max() < 1e-12


def _from(scheme: BlackBox, model: Model, system: System, data: Array) -> Expansion:
    longest = 0.7 / fastest_rate(model, system)
    data = _steps(scheme, system, data, 1e-14 * longest, 1)  # some schemes first put their ends right
    found = [Expansion()]
    for _ in range(3):
        whole, halves = (
            np.array([_steps(scheme, system, data, dt / count, count) for dt in (longest * NODES).tolist()])
            for count in (1, 2)
        )
        own, gap = (
            (values / model.scales[:, None])[..., mesh_of(system).is_inner].reshape(len(NODES), -1)
            for values in (halves - data, whole - halves)
        )
        if not np.isfinite(gap).all():
            longest /= 2
            continue
        terms, noise = _taylor(gap)
        sizes = _taylor(own)[0]
        if noise[0] < 1e-10:  # otherwise it is not smooth in dt, or has a pole nearby
            found.append(_first_term(terms[1:] / sizes[1:], noise[1:] / sizes[1:]))
        if found[-1].at_least:
            break
        longest /= 2
    best = min(found, key=lambda each: (each.at_most, -each.at_least))
    return replace(best, roughly=max(each.roughly for each in found))


@cache
def _in_powers() -> Array:
    """The first Taylor coefficients of each Chebyshev polynomial."""
    return np.array([np.pad(chebyshev.cheb2poly(unit), (0, len(NODES)))[: HIGHEST + 2] for unit in np.eye(len(NODES))])


def _taylor(values: Array) -> tuple[Array, Array]:
    """The largest coefficient of each power, and what the scatter about the fit could put there."""
    series = chebyshev.chebfit(NODES, values, len(NODES) - 1)
    sizes = np.abs(series).max(axis=1)
    scatter = max(sizes[DEGREE + 1 :].max(), 1e-17)
    kept = max(int(max(np.flatnonzero(sizes > 3 * scatter), default=0)) + 3, HIGHEST + 2)
    powers = _in_powers()
    return np.abs(powers[:kept].T @ series[:kept]).max(axis=1) + 1e-300, scatter * np.abs(powers[:kept]).sum(axis=0)


def _first_term(defects: Array, noise: Array) -> Expansion:
    """`defects[p]` is the relative coefficient of dt^(p+1)."""
    roughly = int((10 * np.maximum.accumulate(noise) < 0.1).sum())
    for order, (defect, blur) in enumerate(zip(defects, noise)):
        if defect > max(TOLERANCE, 10 * blur):
            earlier = max([*defects[:order], *noise[:order]], default=0)
            is_clear = defect > CLEAR * earlier and noise[:order].max(initial=0) < BLURRED
            return Expansion(order * bool(is_clear), order, min(order, roughly)) if order else Expansion()
    return Expansion(roughly=roughly)
