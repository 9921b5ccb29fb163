"""Smooth functions that obey a model's boundary conditions, and have no symmetry that its solutions lack."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.compiled import Array
from problems.errors import NotApplicable
from problems.expressions import t
from problems.linearised import is_symmetric
from problems.mms.waves import Direction, End, wave
from problems.model import Expressions, Model
from problems.transport import SIDES, BoundaryKind

SYMMETRIC = 1e-9  # of the reaction's size; a smaller difference from its mirror image is round-off


def waves(model: Model, sizes: Array, axes: Sequence[int], skews: Sequence[int | None], count: int = 1) -> Expressions:
    """A function for each species, which varies along `axes` and makes about half a swing by the final time.

    Args:
        model: The model, whose boundary conditions they obey.
        sizes: The size of each species.
        axes: The directions in which they vary.
        skews: The `lowest_skew` of each boundary.
        count: The number of their longest mode.
    """
    return tuple(
        float(size)
        * wave(row, [replace(direction(model, row, axis, skews), waves=count) for axis in axes], t / model.t_end)
        * _against_walls(model, row)
        for row, size in enumerate(sizes)
    )


def direction(model: Model, row: int, axis: int, skews: Sequence[int | None]) -> Direction:
    """How one species varies along one direction.

    Where the boundaries allow it, the solution travels with the flow. Extrema that stood still would flatter a limiter.

    Args:
        model: The model.
        row: The number of the species.
        axis: The number of the direction.
        skews: The `lowest_skew` of each boundary.
    """
    first, last = (_end(model, row, side) for side in (2 * axis, 2 * axis + 1))
    travels = model.velocity and {first, last} <= {End.PERIODIC, End.FREE}
    speed = float(evaluate([model.velocity[axis][row]], model.lattice(21)).mean()) if travels else 0
    place = (model.coordinates[axis] - model.extents[axis][0] - speed * t) / float(model.lengths[axis])
    own = (_skew_at(first, skews[2 * axis]), _skew_at(last, skews[2 * axis + 1]))
    return Direction(place, (first, last), own, twist=(0.0, 0.9, -0.5)[axis])


def _end(model: Model, row: int, side: int) -> End:
    kind, diffuses = model.side_table[row][side].kind, model.spreads(row)
    if kind == BoundaryKind.ZERO_FLUX and not diffuses and model.outward_speeds(row, side).any():
        raise NotApplicable(
            f"{model.species[row]} flows through the {SIDES[side]} boundary and does not diffuse, so no smooth "
            "solution has zero flux there; make that boundary periodic, an outflow or Dirichlet"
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
    return skew + (3 if end == End.FLAT else 2)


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
    if model.equations:
        return None if is_symmetric(model, side) else 0
    diffuses, kinds = np.array(model.diffusivity) > 0, {own[side].kind for own in model.side_table}
    if not diffuses.any() or (side == 0 and model.has_axis):
        return None
    is_radial = bool(model.curvature) and side < 2
    is_nonlinear_at_a_fixed_end = bool(model.nonlinear_profile) and BoundaryKind.FIXED in kinds
    if model.varying or model.velocity or len(kinds) > 1 or is_radial or is_nonlinear_at_a_fixed_end:
        return 0
    return _skew_of_reactions(model, side, diffuses, fixed=kinds == {BoundaryKind.FIXED})


def _skew_of_reactions(model: Model, side: int, diffuses: Array, fixed: bool) -> int | None:
    """Found by comparing the reactions just inside the boundary with their mirror image outside it."""
    places, times, states = model.samples(20)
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
    skewed = near > SYMMETRIC * (np.abs(reaction(offset)) + model.scales[diffuses, None] / model.t_end)
    if not skewed.any():
        return None
    power = np.log2(far[skewed].sum() / near[skewed].sum())  # of the offset, in the part that breaks the symmetry
    first_possible = 0 if fixed else 1  # even powers spoil an odd function, and odd powers an even one
    return 2 * min(max(round((power - first_possible) / 2), 0), 3)
