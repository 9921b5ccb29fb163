"""An exact solution at the sides of its domain: whether it obeys them, and the data that it needs there."""

from dataclasses import replace

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.expressions import t
from problems.model import Expressions, Model
from problems.transport import SIDES, BoundaryKind

MISFIT = 1e-6  # of the solution's size; it allows for constants that were typed with seven digits


def solved_by(model: Model, exact: Expressions) -> Model:
    """With the source, the initial values and the data on the sides that make `exact` its solution."""
    model = replace(model, exact=exact, forced=True, other_forcing=None, initial=tuple(u.subs(t, 0) for u in exact))
    if model.initial_rate:
        model = replace(model, initial_rate=tuple(u.diff(t).subs(t, 0) for u in exact))
    sides = [
        [
            replace(each, data=condition(model, row, side)) if each.kind.has_data else each
            for side, each in enumerate(own)
        ]
        for row, own in enumerate(model.side_table)
    ]
    return model.with_sides(sides)


def on_boundary(model: Model, value: sp.Expr, side: int) -> sp.Expr:
    """`value` with the coordinate of boundary number `side` put in."""
    return value.xreplace({model.coordinates[side // 2]: sp.Float(model.extents[side // 2][side % 2])})


def broken_side(model: Model) -> str | None:
    """The first side whose condition the exact solution does not obey."""
    times = np.linspace(0, model.t_end, 21)
    size = np.abs(model.exact_state(times, model.samples(21)[0])).max() + model.scales.max()
    for row, own in enumerate(model.side_table):
        for side, each in enumerate(own):
            misfit = evaluate([condition(model, row, side) - each.data], model.on_side(side), times)
            length = model.lengths[side // 2] if each.kind == BoundaryKind.GRADIENT else 1
            if not np.abs(misfit).max() * length <= MISFIT * size:
                return SIDES[side]
    return None


def condition(model: Model, row: int, side: int) -> sp.Expr:
    """The left-hand side of a side's condition. The right is its data, or else zero in the units of u.

    Args:
        model: A model with an exact solution, along which the condition is taken.
        row: The number of the species.
        side: The number of the boundary, as in `SIDES`.
    """
    assert model.exact is not None
    u, each, axis, outward = model.exact[row], model.side_table[row][side], side // 2, 2 * (side % 2) - 1
    symbol, length = model.coordinates[axis], float(model.lengths[axis])
    if each.kind == BoundaryKind.PERIODIC:  # of the value on one side, and of the slope on the other
        matched = u.diff(symbol) * length if side % 2 else u
        return matched - matched.subs(symbol, symbol - outward * length)
    slope, carries = outward * u.diff(symbol), model.diffusivity[row] / length + float(model.speeds[axis])
    if model.equations and not model.spreads(row) and each.kind == BoundaryKind.ZERO_FLUX:
        return sp.S.Zero  # it is the default, and an equation of first order need not have a condition there
    return {
        BoundaryKind.FIXED: u.diff(t) * model.t_end,
        BoundaryKind.ZERO_FLUX: model.flux(row, axis) / carries if carries else slope * length,
        BoundaryKind.OUTFLOW: slope * length if model.spreads(row) else sp.S.Zero,
        BoundaryKind.VALUE: u,
        BoundaryKind.GRADIENT: slope + each.robin * u,
    }[each.kind]
