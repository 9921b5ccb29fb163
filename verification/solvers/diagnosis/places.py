"""Faults at a side or another place, in one direction or in one species."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from problems.errors import NotApplicable
from problems.mms.exact import solved_by
from problems.transport import SIDES
from verification.checks.diagnosis import Finding, reaches, shown
from verification.rules.slopes import Order
from verification.solvers.diagnosis.fitting import explain, simplest
from verification.solvers.diagnosis.inquiry import Inquiry, found
from verification.solvers.points import regions, unit_points, where
from verification.solvers.posing import Posed
from verification.solvers.series import Field


def weights_on_side_data(inquiry: Inquiry) -> Finding | None:
    if inquiry.posed.why_own:
        return None
    error, boundary = inquiry.finest, inquiry.posed.given.boundary
    cells = min(error.cells, 4 * inquiry.posed.coarsest)
    steps, plain = inquiry.study.stable_run(cells)

    def scaled(factors: Mapping[int, float]) -> Posed:
        sides = (tuple(g * factors.get(side, 1) for g in own) for side, own in enumerate(boundary))
        return inquiry.posed.with_given(boundary=tuple(sides))

    with_data = [side for side, own in enumerate(boundary) if any(own) and _kinds(inquiry, side) != ["fixed"]]
    effects = {
        side: (inquiry.study.of(scaled({side: 1.1})).run(cells, steps).values - plain.values) * 10 for side in with_data
    }
    for side in (side for side, effect in effects.items() if not effect.any()):
        inquiry.evidence.append((f"with other data on the {SIDES[side]} side", "the same result"))
        advice = 'If that side is built in, describe it in the model as "zero-flux" or "fixed"'
        return found("boundary", f"it does not use the data on the {SIDES[side]} side. {advice}")
    if not effects or (fit := explain(inquiry.study.error(cells).values, effects, 0.25)) is None:
        return None
    weights = {side: simplest(1 / (1 - share), 0.06 * abs(share / (1 - share))) for side, share in fit.amounts.items()}
    told = " and ".join(f"the data on the {SIDES[side]} side at weight {w:.4g}" for side, w in weights.items())
    if not all(weights.values()) or not inquiry.mends(
        f"making up for {told}", scaled({s: 1 / w for s, w in weights.items()})
    ):
        return None
    is_gradient = all(_kinds(inquiry, side) == ["gradient"] for side in weights)
    return found("boundary", f"it takes {told}" + ". They are du/dn, with n outward, and no flux" * is_gradient)


def _kinds(inquiry: Inquiry, side: int) -> list[str]:
    return list(dict.fromkeys(str(own[side].kind) for own in inquiry.model.side_table))


def robin_sign(inquiry: Inquiry) -> Finding | None:
    with_robin = [n for n, sides in enumerate(zip(*inquiry.model.side_table)) if any(side.robin for side in sides)]
    if inquiry.posed.why_own or inquiry.posed.keeps_data or inquiry.model.exact is None:
        return None
    for sides in [*([n] for n in with_robin), *[with_robin] * (len(with_robin) > 1)]:
        table = [
            [replace(s, robin=-s.robin) if n in sides else s for n, s in enumerate(own)]
            for own in inquiry.model.side_table
        ]
        place = f"the {' and the '.join(SIDES[n] for n in sides)} side"
        turned = inquiry.posed.solving(solved_by(inquiry.model.with_sides(table), inquiry.model.exact))
        if inquiry.mends(f"for the opposite Robin coefficient at {place}", turned):
            return found("boundary", f"the Robin coefficient has the wrong sign at {place}")
    return None


def faulty_sides(inquiry: Inquiry) -> Finding | None:
    def within(name: str, error: Field) -> np.ndarray:
        return error.values[:, regions(error.points, inquiry.model)[name]]

    names = regions(inquiry.briefly[0].points, inquiry.model)
    orders = {name: inquiry.order_in(partial(within, name)) for name in names}
    inquiry.evidence += [(f"in a brief run, the {name}", shown(order)) for name, order in orders.items()]
    interior = orders.pop("interior")
    short = {name: order for name, order in orders.items() if order.meets(inquiry.target) is False}
    lowest = min(short.values(), key=lambda order: order.high, default=interior)
    if not short or not reaches(interior, min(inquiry.target, lowest.high + 0.5)):
        return None
    seen = inquiry.series.order()
    sizes = {SIDES.index(name.split()[0]): np.abs(within(name, inquiry.briefly[-1])).max() for name in short}
    # An error at one side spreads along those that meet it.
    sides = [n for n, size in sizes.items() if all(size > sizes[m] / 2 for m in sizes if m // 2 != n // 2)]
    kinds = " or ".join(dict.fromkeys(kind for side in sides for kind in _kinds(inquiry, side)))
    place = f"at the {' and the '.join(SIDES[side] for side in sides)} side" + " only" * (len(sides) < len(orders))
    text = f"{shown(_rounded(seen if seen.converges else lowest))} {place}, and {shown(interior)} in the interior"
    return found("boundary", f"{text}: the {kinds} condition is at fault")


def _rounded(order: Order) -> Order:
    """Near a side, the slopes of a brief run are slow to arrive."""
    is_near = order.value is not None and abs(order.value - round(order.value)) <= 0.35
    return replace(order, value=round(order.value or 0)) if is_near else order


def one_place(inquiry: Inquiry) -> Finding | None:
    error = inquiry.briefly[-1] if inquiry.posed.takes_horizon else inquiry.finest
    sizes = np.abs(error.values).max(axis=0)
    large = unit_points(error.points[sizes > sizes.max() / 2], inquiry.model)
    if error.is_wild or not len(large) or np.ptp(large, axis=0).max() > 0.15:
        return None
    if inquiry.series.order().hidden:  # the largest error is then the leading term's, which is not at fault
        return None
    return found("place", f"the error arises near {where(error.points[sizes.argmax()])}, and is small elsewhere")


def one_direction(inquiry: Inquiry) -> Finding | None:
    for axis, name in enumerate(inquiry.model.coordinates if inquiry.model.dimensions > 1 else ()):
        with suppress(NotApplicable):
            change = f"on a solution that does not vary in {name}"
            if inquiry.comes_back(change, inquiry.manufactured(flat_along=[axis]), lambda study: study.space.order()):
                return found(f"{name} direction", f"right {change}: the fault is in the {name} direction")
    return None


def one_species(inquiry: Inquiry) -> Finding | None:
    orders = [inquiry.order_in(lambda error, row=row: error.values[row]) for row in inquiry.model.rows]  # type: ignore[misc]
    sizes = np.abs(inquiry.briefly[-1].values).max(axis=1)
    short = [
        row
        for row, order in enumerate(orders)
        if order.meets(inquiry.target) is False and sizes[row] > 0.15 * sizes.max()
    ]
    if not 0 < len(short) < len(orders):
        return None
    return found("species", f"the error arises in {' and '.join(inquiry.model.species[row] for row in short)} only")
