"""Faults in a solver's time loop."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from problems.errors import NotApplicable
from problems.expressions import t
from problems.mms.exact import solved_by
from problems.transport import BoundaryKind
from verification.checks.diagnosis import Finding, shown
from verification.rules.slopes import Order
from verification.solvers.diagnosis.drift import SOURCE
from verification.solvers.diagnosis.fitting import simplest
from verification.solvers.diagnosis.inquiry import Inquiry, found
from verification.solvers.diagnosis.lags import END, find_lags
from verification.solvers.posing import Posed, as_places, pose_for
from verification.solvers.study import Study


def other_end_time(inquiry: Inquiry) -> Finding | None:
    if inquiry.model.exact is None:
        return None
    error, places = inquiry.finest, as_places(inquiry.finest.points)
    values = error.values * inquiry.posed.scales + inquiry.model.exact_state(inquiry.model.t_end, places)

    def left_at(share: float) -> float:
        return np.abs(
            (values - inquiry.model.exact_state(share * inquiry.model.t_end, places)) / inquiry.posed.scales
        ).max()

    rough = min(np.arange(0, 401) / 100, key=left_at)
    share = min(rough + np.arange(-20, 21) / 2000, key=left_at)
    if not left_at(share) < 0.05 * error.size or (inquiry.posed.why_own and inquiry.posed.takes_horizon):
        return None  # on a model's own values, a wrong weight can look the same
    inquiry.evidence.append((f"against the solution at {share:.4g} t_end", f"an error of {left_at(share):.2g}"))
    return found("end time", f"what it returns is the solution at t = {share + 0:.4g} t_end")


def only_in_time(inquiry: Inquiry) -> Finding | None:
    if not inquiry.study.inseparable or inquiry.posed.why_own or inquiry.posed.keeps_data or not inquiry.model.exact:
        return None
    steady = solved_by(inquiry.model, tuple(u.xreplace({t: 0.3 * inquiry.model.t_end}) for u in inquiry.model.exact))
    if not inquiry.comes_back("on a steady solution", inquiry.posed.solving(steady), lambda study: study.space.order()):
        return None
    return found("time", "right on a steady solution: the order is lost in time, and not in space")


def source_without_correction(inquiry: Inquiry, order_of: Callable[[Study], Order]) -> Finding | None:
    bare = pose_for(inquiry.study.runs.model.unforced(), inquiry.posed.asked - {"source"})
    if inquiry.posed.why_own or bare.truth is None or not inquiry.comes_back("without a source", bare, order_of):
        return None
    return found("source", "right without a source: that is taken at the wrong time, or lacks its correction")


def late_terms(inquiry: Inquiry) -> Finding | None:
    if round(inquiry.series.order().value or 0) != 1 or (fit := find_lags(inquiry.study)) is None:
        return None
    inquiry.evidence.append(("delays of the terms, fitted to the error", f"{fit.misfit:.0%} of it is left over"))
    told = [_lag_in_words(name, simplest(lag, (0.06 + 2 * fit.misfit) * abs(lag))) for name, lag in fit.amounts.items()]
    cause = "end time" if END in fit.amounts else "source time" if list(fit.amounts) == [SOURCE] else "term time"
    return found(cause, "; ".join(told))


def _lag_in_words(name: str, lag: float) -> str:
    if name == END:
        return f"it ends {abs(lag):g} step{'s' * (abs(lag) != 1)} too {'late' if lag > 0 else 'early'}"
    verb = "are" if "data" in name else "is"
    if math.isclose(abs(lag), 0.5):
        return f"{name} {verb} taken at the {'new' if lag > 0 else 'old'} time of each step"
    if "data" in name and lag == -1:
        return f"{name} are those of the old time, one step too early"
    return f"{name} {verb} taken {abs(lag):g} dt too {'late' if lag > 0 else 'early'}"


def by_variation(inquiry: Inquiry) -> Finding | None:
    for change, meaning, make in _variations(inquiry):
        with suppress(NotApplicable):
            if inquiry.comes_back(change, make(), lambda study: study.time.order()):
                return found("time", f"right {change}: {meaning}")
    order = inquiry.series.order()
    if inquiry.posed.why_own or not order.settled or not order.converges:
        return None
    return found("time", f"{shown(order)} in time on every solution tried: see the time loop and its stages")


def _variations(inquiry: Inquiry) -> Iterator[tuple[str, str, Callable[[], Posed]]]:
    if any(side.kind == BoundaryKind.VALUE for own in inquiry.model.side_table for side in own) and inquiry.model.sides:
        still = [
            [replace(side, data=1.0 * size * side.kind.holds) for side in own]
            for own, size in zip(inquiry.model.side_table, inquiry.model.scales.tolist())
        ]
        meaning = "the data on the sides are taken at the wrong time, in a step or in its stages"
        yield (
            "with steady data on the sides",
            meaning,
            partial(inquiry.manufactured, model=inquiry.model.with_sides(still), keeps_data=True),
        )
    if inquiry.model.has_transport:
        meaning = "the order is lost in the transport: at the sides, in the stages, or in a splitting"
        yield (
            "on a solution that is uniform in space",
            meaning,
            partial(inquiry.manufactured, flat_along=range(inquiry.model.dimensions)),
        )
    if not inquiry.posed.why_own:
        silent = inquiry.posed.with_given(source=(0 * t,) * len(inquiry.model.species))
        yield "without the source", "the source is taken at the wrong time in a stage", lambda: silent
