"""Give any model an exact solution, by adding the source that makes it one."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.compiled import Array
from problems.errors import NotApplicable
from problems.expressions import t
from problems.mms.exact import broken_side, solved_by
from problems.mms.waves import Direction, End, wave
from problems.model import AnyModel, Expressions, Model
from problems.transport import SIDES, BoundaryKind

# D T / L^2 for the fastest species: enough for diffusion to matter, and cheap for an explicit scheme.
DIFFUSION_NUMBER = 0.02
TRAVEL = 0.37  # a T / L likewise. It is no simple fraction, so that a wave going the wrong way cannot arrive right.
TURNOVER = 4  # the most that a species may gain or lose within the horizon, in units of its size


@lru_cache(maxsize=64)
def manufacture(model: Model) -> Model:
    """`model` with a smooth, positive, unsymmetric exact solution that varies in space and time.

    The horizon, and if need be the domain, shrink until reaction and transport are about equally
    strong and neither is stiff. A model that already has a manufactured solution keeps it.
    """
    return shortened(model) if model.forced else with_smooth_solution(model, may_shrink=True)


def shortened(model: AnyModel) -> AnyModel:
    """With a horizon over which the transport is not stiff."""
    return replace(model, t_end=min(model.t_end, _transport_time(model)))


def _transport_time(model: Model) -> float:
    spreading = max(model.diffusivity) / DIFFUSION_NUMBER / min(model.lengths) ** 2
    return 1 / max(spreading, *(model.speeds / TRAVEL / model.lengths), 1e-300)


def with_smooth_solution(model: Model, may_shrink: bool, flat_along: int | None = None) -> Model:
    """`flat_along` is a direction in which the solution is not to vary."""
    sizes, horizon = balance(model)
    skews = [lowest_skew(model, side) for side in range(2 * model.dimensions)]
    model = replace(_shrunk(model, horizon) if may_shrink else model, t_end=horizon)
    axes = [axis for axis in range(model.dimensions) if axis != flat_along]
    return obeying_its_sides(solved_by(model, waves(model, sizes, axes, skews)))


def waves(model: Model, sizes: Array, axes: Sequence[int], skews: Sequence[int | None]) -> Expressions:
    """A function for each species, which varies along `axes` and makes about half a swing within the horizon."""
    return tuple(
        float(size)
        * wave(row, [direction(model, row, axis, skews) for axis in axes], t / model.t_end)
        * _against_walls(model, row)
        for row, size in enumerate(sizes)
    )


def obeying_its_sides(solved: AnyModel) -> AnyModel:
    if side := broken_side(solved):
        raise NotApplicable(f"no manufactured solution could be made to obey the {side} side of {solved.name}")
    return solved


def balance(model: Model) -> tuple[Array, float]:
    """A size for each species, and a horizon. One that starts as a trace gets the size that it soon has."""
    places, sizes = model.lattice(9), model.scales
    for _ in range(len(sizes) + 1):
        states = np.outer(sizes, np.linspace(0.2, 1, len(places)))
        rate = model.reaction_rate(places, states)
        horizon = _while_mild(model, places, states, min(2 / rate if rate else model.t_end, _transport_time(model)))
        change = horizon * np.abs(np.nan_to_num(evaluate(model.reactions, places, 0.0, states))).max(axis=1)
        if (change <= 2 * TURNOVER * sizes).all():
            break
        sizes = np.maximum(sizes, change / TURNOVER)
    return sizes, horizon


def _while_mild(model: Model, places: Array, states: Array, horizon: float) -> float:
    """A reaction that changes with time is not followed beyond the file's horizon, nor until it has become stiff."""
    if not any(reaction.has(t) for reaction in model.reactions):
        return horizon
    times = np.linspace(0, min(horizon, model.t_end), 65)[1:]
    fastest = np.maximum.accumulate([model.reaction_rate(places, states, time) for time in times])
    return float(times[times * fastest <= TURNOVER].max(initial=times[0]))


def _shrunk(model: Model, horizon: float) -> Model:
    """About its middle, until the transport is felt within the horizon. Coefficients that vary need it whole."""
    is_periodic = any(side.kind == BoundaryKind.PERIODIC for side in model.side_table[0])
    if not model.has_transport or model.varying or (is_periodic and model.reaction_varies):
        return model
    by_diffusion = math.sqrt(max(model.diffusivity) * horizon / DIFFUSION_NUMBER) / min(model.lengths)
    ratio = max(by_diffusion, *(model.speeds * horizon / TRAVEL / model.lengths))
    extents = [((a + b - ratio * (b - a)) / 2, (a + b + ratio * (b - a)) / 2) for a, b in model.extents]
    return model.on(extents).refined(1 / ratio)


def direction(model: Model, row: int, axis: int, skews: Sequence[int | None]) -> Direction:
    """Where the ends allow it, the solution travels with the flow. Extrema that stood still would flatter a limiter."""
    first, last = (_end(model, row, side) for side in (2 * axis, 2 * axis + 1))
    travels = model.velocity and {first, last} <= {End.PERIODIC, End.FREE}
    speed = float(evaluate([model.velocity[axis][row]], model.lattice(21)).mean()) if travels else 0
    place = (model.coordinates[axis] - model.extents[axis][0] - speed * t) / float(model.lengths[axis])
    own = (_skew_at(first, skews[2 * axis]), _skew_at(last, skews[2 * axis + 1]))
    return Direction(place, (first, last), own, twist=(0.0, 0.9, -0.5)[axis])


def _end(model: Model, row: int, side: int) -> End:
    kind, diffuses = model.side_table[row][side].kind, model.diffusivity[row] > 0
    if kind == BoundaryKind.ZERO_FLUX and not diffuses and model.outward_speeds(row, side).any():
        raise NotApplicable(
            f"{model.species[row]} flows through the {SIDES[side]} side and does not diffuse, so no smooth "
            "solution has zero flux there; make that side periodic, an outflow or a value"
        )
    flat = End.FLAT if diffuses or kind == BoundaryKind.ZERO_FLUX else End.FREE
    return {
        BoundaryKind.PERIODIC: End.PERIODIC,
        BoundaryKind.FIXED: End.STILL,
        BoundaryKind.ZERO_FLUX: flat,
        BoundaryKind.OUTFLOW: flat,
    }.get(kind, End.FREE)


def _skew_at(end: End, skew: int | None) -> int | None:
    """An odd derivative spoils an even function, and an even one an odd function."""
    if skew is None or end not in (End.FLAT, End.STILL):
        return None
    return skew + 2 + (end == End.FLAT)


def _against_walls(model: Model, row: int) -> sp.Expr:
    """A factor whose slope makes diffusion undo the flow into each zero-flux side: D du/dn = (a . n) u."""
    exponent = sp.S.Zero
    for side, condition in enumerate(model.side_table[row]):
        if condition.kind == BoundaryKind.ZERO_FLUX and model.outward_speeds(row, side).any():
            axis, far = side // 2, side % 2
            symbol, here, there = model.coordinates[axis], model.extents[axis][far], model.extents[axis][1 - far]
            steepness = (model.velocity[axis][row] / model.diffusivities[row]).subs(symbol, here)
            exponent += sp.atan(steepness * (symbol - here) * ((there - symbol) / (there - here)) ** 2)
    return sp.exp(exponent)


def lowest_skew(model: Model, side: int) -> int | None:
    """How many derivatives beyond the first that could, the model's solutions stay mirror images about this end.

    They are even about a zero-flux end, and odd about a fixed one, only as far as the equation is. A wide
    stencil that reflects its ghost nodes is exact just so far, and the manufactured solution must not flatter it.
    """
    diffuses, kinds = np.array(model.diffusivity) > 0, {own[side].kind for own in model.side_table}
    if not diffuses.any():
        return None
    if model.varying or model.velocity or len(kinds) > 1:
        return 0
    fixed, (places, times, states) = kinds == {BoundaryKind.FIXED}, model.samples(20)
    axis = side // 2
    end, length = model.extents[axis][side % 2], model.lengths[axis]

    def reaction(offset: float) -> Array:
        on_side, beside = (model.moved_to(places, axis, where) for where in (end, end + offset))
        moving = evaluate(model.initial, on_side) + offset / length * states / 100 if fixed else states
        state = np.where(diffuses[:, None], moving, evaluate(model.initial, beside))
        return evaluate(model.reactions, beside, times, state)[diffuses]

    offset, mirror = length / 50, -1 if fixed else 1
    far, near = (np.abs(reaction(s) - mirror * reaction(-s)) for s in (offset, offset / 2))
    if not np.isfinite(far + near).all():
        return 0
    skewed = near > 1e-9 * (np.abs(reaction(offset)) + model.scales[diffuses, None] / model.t_end)
    if not skewed.any():
        return None
    power = np.log2(far[skewed].sum() / near[skewed].sum())  # of the offset, in the part that breaks the symmetry
    return 2 * min(max(round((power - (not fixed)) / 2), 0), 3)
