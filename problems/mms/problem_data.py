"""The three functions that a whole solver is given, and a manufactured solution on the file's own domain."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.equation import KINKS, Equation
from problems.errors import NotApplicable
from problems.mms.exact import solved_by
from problems.mms.manufactured import balance, direction, lowest_skew, obeying_its_sides, waves
from problems.model import Expressions
from problems.transport import BoundaryKind

_WITHOUT_DATA = {
    BoundaryKind.VALUE: BoundaryKind.FIXED,
    BoundaryKind.GRADIENT: BoundaryKind.OUTFLOW,
}  # the words that ask for the same shape


@dataclass(frozen=True)
class ProblemData:
    """Each has an expression a species. They hold numbers, t and the coordinates, and nothing that a user named."""

    coordinates: tuple[sp.Symbol, ...]
    initial: Expressions
    source: Expressions
    boundary: tuple[Expressions, ...]  # by side: g or q, the value that a fixed side keeps, or else zero

    @classmethod
    def of(cls, model: Equation) -> "ProblemData":
        def data(row: int, side: int) -> sp.Expr:
            each = model.side_table[row][side]
            return on_side(
                model, model.initial[row] if each.kind == BoundaryKind.FIXED else sp.S.Zero + each.data, side
            )

        source = model.residual if model.forced else (sp.S.Zero,) * len(model.species)
        sides = tuple(tuple(data(row, side) for row in model.rows) for side in range(2 * model.dimensions))
        return cls(model.coordinates, model.initial, source, sides)


def on_side(model: Equation, value: sp.Expr, side: int) -> sp.Expr:
    return value.xreplace({model.coordinates[side // 2]: sp.Float(model.extents[side // 2][side % 2])})


def manufactured(
    model: Equation, horizon: float | None = None, flat_along: Collection[int] = (), keeps_data: bool = False
) -> Equation:
    """`model` with a smooth exact solution, and by default a horizon over which nothing is stiff.

    A solver may have the values on fixed sides built in, so they stay. With `keeps_data`, so do g and q.
    """
    sizes, natural = balance(model)
    model = replace(model.unforced(), t_end=horizon or natural)
    sides = [[replace(s, kind=_WITHOUT_DATA.get(s.kind, s.kind), data=0) for s in own] for own in model.side_table]
    shaped = model.with_sides(sides) if keeps_data else model
    if any(own[side].kind == BoundaryKind.FIXED for own in shaped.side_table for side in _sides(flat_along)):
        raise NotApplicable("the solution has to vary towards a side that is held")
    axes = [axis for axis in range(model.dimensions) if axis not in flat_along]
    skews = [_skew(model, side) for side in _sides(range(model.dimensions))]
    free = waves(shaped, sizes, axes, skews)
    arches = [math.prod(direction(shaped, row, axis, skews).level for axis in axes) for row in model.rows]
    held = tuple(_held(model, shaped, row, free[row], float(sizes[row]) * arches[row]) for row in model.rows)
    if keeps_data:
        return _checked(replace(solved_by(model, _sloped(model, held, keeps_data)), sides=model.sides))
    with suppress(NotApplicable):
        return _checked(solved_by(model, _sloped(model, held, keeps_data)))
    return _checked(solved_by(model, _sloped(model, free, keeps_data)))  # the file's values do not fit at a corner


def _sides(axes: Collection[int]) -> list[int]:
    return [2 * axis + far for axis in axes for far in (0, 1)]


def _skew(model: Equation, side: int) -> int | None:
    """Solutions are even about an axis. Curvature and a nonlinear diffusivity spoil the symmetry about other sides."""
    if side == 0 and model.has_axis:
        return None
    is_fixed = any(own[side].kind == BoundaryKind.FIXED for own in model.side_table)
    return 0 if (model.curvature and side < 2) or (model.nonlinear_profile and is_fixed) else lowest_skew(model, side)


def _place(model: Equation, side: int) -> sp.Expr:
    """1 on this side, and 0 on the opposite one."""
    here, there = (model.extents[side // 2][end] for end in (side % 2, 1 - side % 2))
    return (model.coordinates[side // 2] - there) / (here - there)


def _held(model: Equation, shaped: Equation, row: int, u: sp.Expr, arch: sp.Expr) -> sp.Expr:
    """`u` with the file's values on the sides that `shaped` has fixed. The arch keeps it positive between them."""
    fixed = [side for side, each in enumerate(shaped.side_table[row]) if each.kind == BoundaryKind.FIXED]
    u += 0.7 * arch if fixed else 0
    for side in fixed:
        each = model.side_table[row][side]
        value = model.initial[row] if each.kind == BoundaryKind.FIXED else each.data
        u += on_side(model, value - u, side) * (_place(model, side) if side ^ 1 in fixed else 1)
    return u


def _sloped(model: Equation, exact: Expressions, keeps_data: bool) -> Expressions:
    """With the slope that each side asks for. What is added changes neither side's value, nor the opposite slope."""
    for side in _sides(range(model.dimensions)):
        axis, outward, place = side // 2, 2 * (side % 2) - 1, _place(model, side)
        ramp = -sp.sin(math.pi * place) * sp.sin(math.pi * place / 2) * float(model.lengths[axis]) / math.pi
        changed = list(exact)
        for row, u in enumerate(exact):
            each = model.side_table[row][side]
            if each.kind == BoundaryKind.GRADIENT and keeps_data:
                wanted = each.data - each.robin * u
            elif each.kind == BoundaryKind.ZERO_FLUX and model.fluxes and model.diffusivity[row]:
                wanted = outward * model.carried(row, axis, exact) / model.diffusivity_for(row, exact)
            else:
                continue
            changed[row] += on_side(model, wanted - outward * u.diff(model.coordinates[axis]), side) * ramp
        exact = tuple(changed)
    return exact


def _checked(solved: Equation) -> Equation:
    assert solved.exact is not None
    if any(u.has(*KINKS) for u in solved.exact):
        raise NotApplicable(f"the values on the sides of {solved.name} are not smooth")
    places, times, _ = solved.samples()
    if not np.isfinite(evaluate(solved.residual, places, times)).all():
        raise NotApplicable(f"the terms of {solved.name} are not finite along the manufactured solution")
    if evaluate([solved.diffusivity_for(row, solved.exact) for row in solved.rows], places, times).min() < 0:
        raise NotApplicable(f"the diffusivity of {solved.name} is negative along the manufactured solution")
    return obeying_its_sides(solved)
