"""The order of a one-step scheme on a model, from the Taylor series in dt of one step less two half steps.

That difference begins with dt^(p+1) for a scheme of order p. Its coefficients are fitted on both sides of dt = 0,
so a faint low-order term shows at once, and stiffness, which keeps slopes from settling, plays no part. Unlike
the order conditions this needs no B-series, and sees diffusion and the boundaries; but it reaches only to about
order 6.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from problems.compiled import Array
from problems.model import Model
from schemes.faults import unless_it_crashes
from schemes.loop import run_each
from schemes.stepping import BlackBox
from schemes.system import System, mesh_of, points_of
from verification.rules.tolerances import ABOVE_FLOOR, TINY
from verification.runners.calling_convention import FEW_CELLS
from verification.runners.rates import fastest_rate

NODES = np.cos(np.pi * (np.arange(32) + 0.5) / 32)  # Chebyshev points in dt, as shares of the longest step
DEGREE = 23  # a smooth step has no Chebyshev coefficients beyond this, so those measure the scatter
HIGHEST = 9  # the highest order whose term is computed; round-off hides the later ones
LEAST_SCATTER = 1e-17  # round-off is never less, even where it happens to cancel
ABOVE_SCATTER = 3  # a Chebyshev coefficient this many times the scatter is part of the series
SPARE_TERMS = 2  # kept beyond the last such coefficient, since the series fades into the scatter

LONGEST_STEP = 0.7  # dt times the fastest rate; an implicit step has a pole near -1
ATTEMPTS = 3  # each with half the longest step of the one before
IDLE_STEP = 1e-14  # of the longest step: so short that it only applies the boundary conditions
SMOOTH = 1e-10  # more scatter than this means that the step is not smooth in dt, or has a pole nearby

TOLERANCE = 1e-6  # of the step's own coefficient; a smaller one counts as vanishing
BLURRED = 3e-5  # a coefficient that is known less well than this cannot be said to vanish
CLEAR = 300  # how far the first coefficient that does not vanish must stand out, to give the order
VISIBLE_TERM = 0.1  # a term vanishes roughly if one of this relative size would have stood out from the noise

LATER_STEPS = (1, 16)  # an odd step number, and an even one after any starter
COMPARED_STEP = 0.5  # dt times the fastest rate, at which different formulas differ visibly
SAME_STEP = 1e-12  # of a species' scale; the same formula at another time differs by round-off only


@dataclass(frozen=True)
class Expansion:
    """What the series says of the order. The defaults say nothing.

    Args:
        at_least: The order that is confirmed.
        at_most: The highest order that is not refuted.
        roughly: The terms up to this order vanish to two digits or more.
    """

    at_least: int = 0
    at_most: float = math.inf
    roughly: int = 0


def expand(scheme: BlackBox, model: Model) -> Expansion:
    """Expand a step from non-smooth data, on which diffusion leads, and from level data, on which the reaction does.

    Args:
        scheme: The step function.
        model: The model on which its order is wanted.

    Returns:
        Bounds on the order. They say nothing if the scheme is not a one-step method, or crashes at these steps.
    """
    if scheme.multistep or scheme.convention.own_history:
        return Expansion()
    system = System.of(model, FEW_CELLS)
    non_smooth, level = _starting_data(model, system)
    with unless_it_crashes():
        if _depends_on_step_number(scheme, model, non_smooth):
            return Expansion()
        from_non_smooth = _from(scheme, model, system, non_smooth)
        from_level = _from(scheme, model, system, level)
        # Level data hide the errors of diffusion, so they can refute an order but not confirm it.
        at_most = min(from_non_smooth.at_most, from_level.at_most)
        at_least = int(min(from_non_smooth.at_least, at_most))
        roughly = int(min(from_non_smooth.roughly, at_most))
        return Expansion(at_least, at_most, roughly)
    return Expansion()


def _starting_data(model: Model, system: System) -> tuple[Array, Array]:
    """Return non-smooth data and level data. Both keep the model's initial values on the boundary."""
    mesh, start = mesh_of(system), model.initial_state(points_of(system))
    signs = (-1) ** mesh.indices.sum(axis=0)
    zigzag = signs * np.random.default_rng(9).uniform(0.3, 0.6, start.shape)
    non_smooth = start * (1 + np.where(mesh.is_inner, zigzag, 0))
    level = np.where(mesh.is_inner, start.mean(axis=1, keepdims=True), start)
    return non_smooth, level


def _steps(scheme: BlackBox, system: System, state: Array, dt: float, count: int, first: int = 0) -> Array:
    """Return the state after `count` steps, which is NaN if one breaks down."""
    for number in range(first, first + count):
        states = scheme.advance(system, state[None], number, dt, 1).states
        state = states[0] if len(states) else state * np.nan
    return state


def _depends_on_step_number(scheme: BlackBox, model: Model, state: Array) -> bool:
    """Tell whether a scheme alternates, or begins in a special way. Then its first step does not speak for it."""
    system = System.of(model.unforced(), FEW_CELLS)
    dt = COMPARED_STEP / fastest_rate(model, system)
    first = _steps(scheme, system, state, dt, 1)
    later = np.array([_steps(scheme, system, state, dt, 1, number) for number in LATER_STEPS])
    is_same = np.abs((later - first) / model.scales[:, None]).max() < SAME_STEP
    return not is_same


def _from(scheme: BlackBox, model: Model, system: System, data: Array) -> Expansion:
    """Expand the step from one state, over ever shorter ranges of dt until an order is confirmed."""
    longest = LONGEST_STEP / fastest_rate(model, system)
    data = _steps(scheme, system, data, IDLE_STEP * longest, 1)  # some schemes first put their boundary values right
    found = [Expansion()]
    for _ in range(ATTEMPTS):
        found.append(_fitted(scheme, model, system, data, longest))
        if found[-1].at_least:
            break
        longest /= 2
    best = min(found, key=lambda each: (each.at_most, -each.at_least))
    return replace(best, roughly=max(each.roughly for each in found))


def _fitted(scheme: BlackBox, model: Model, system: System, data: Array, longest: float) -> Expansion:
    """Fit the series to steps between -`longest` and `longest`."""

    def scaled_interior(values: Array) -> Array:
        return (values / model.scales[:, None])[..., mesh_of(system).is_inner].reshape(len(NODES), -1)

    def in_steps(count: int) -> Array:
        return run_each(scheme, system, data, (longest * NODES / count).tolist(), [[count]] * len(NODES))[:, 0]

    whole, halves = in_steps(1), in_steps(2)
    change, gap = scaled_interior(halves - data), scaled_interior(whole - halves)
    if not np.isfinite(gap).all():
        return Expansion()
    terms, noise = _taylor(gap)
    sizes, _ = _taylor(change)
    if noise[0] < SMOOTH:
        return _first_term(terms[1:] / sizes[1:], noise[1:] / sizes[1:])
    return Expansion()


@cache
def _in_powers() -> Array:
    """Return the first Taylor coefficients of each Chebyshev polynomial."""
    rows = []
    for unit in np.eye(len(NODES)):
        padded = np.pad(chebyshev.cheb2poly(unit), (0, len(NODES)))
        rows.append(padded[: HIGHEST + 2])
    return np.array(rows)


def _taylor(values: Array) -> tuple[Array, Array]:
    """Return the largest coefficient of each power, and what the scatter about the fit could put there."""
    series = chebyshev.chebfit(NODES, values, len(NODES) - 1)
    sizes = np.abs(series).max(axis=1)
    scatter = max(sizes[DEGREE + 1 :].max(), LEAST_SCATTER)
    last_significant = int(max(np.flatnonzero(sizes > ABOVE_SCATTER * scatter), default=0))
    kept = max(last_significant + 1 + SPARE_TERMS, HIGHEST + 2)
    powers = _in_powers()[:kept]
    coefficients = np.abs(powers.T @ series[:kept]).max(axis=1) + TINY
    noise = scatter * np.abs(powers).sum(axis=0)
    return coefficients, noise


def _first_term(defects: Array, noise: Array) -> Expansion:
    """Read the order off the first term that does not vanish. `defects[p]` is the relative coefficient of dt^(p+1)."""
    roughly = int((ABOVE_FLOOR * np.maximum.accumulate(noise) < VISIBLE_TERM).sum())
    standing_out = np.flatnonzero(defects > np.fmax(TOLERANCE, ABOVE_FLOOR * noise))
    if not len(standing_out):
        return Expansion(roughly=roughly)
    order = int(standing_out[0])
    if order == 0:
        return Expansion()
    earlier = max([*defects[:order], *noise[:order]])
    is_clear = defects[order] > CLEAR * earlier and noise[:order].max() < BLURRED
    at_least = order if is_clear else 0
    return Expansion(at_least, order, min(order, roughly))
