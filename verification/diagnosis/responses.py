"""Faults in a solver of any equation, from how the solver itself responds to each fault that it might have.

Its first moments tell little if the equation is steady, has a constraint or is of second order in time. But a term at
the wrong weight acts as an extra source would, and that source can be handed to the solver.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import sympy as sp

from problems.compiled import Array
from problems.derivatives import Derivative, along
from problems.expressions import t
from problems.mms.faults import outward_derivative, with_boundary_misfit, with_more_initial_rate, with_more_source
from problems.model import Model
from problems.parts import OF_BOUNDARIES, parts_of
from problems.terms import Mechanism
from problems.transport import BoundaryKind
from problems.wording import in_a_list, sentence
from verification.diagnosis.boundaries import advice_on, in_words
from verification.diagnosis.causes import Cause
from verification.diagnosis.findings import Finding, found, scaling_in_words, shown
from verification.diagnosis.fitting import explain, simplest
from verification.diagnosis.groups import Group, by_row, groups_of, terms_with_source
from verification.diagnosis.inquiry import Inquiry
from verification.diagnosis.timing import SAME_ON_TWO_GRIDS, first_order_term, steps_for_lags
from verification.diagnosis.weights import slip_of
from verification.rules.order import OrderEstimate
from verification.studies.responses import CELLS, Faulty, Responses

WINDOWS = {1: 16, 2: 6, 3: 3}  # along each direction; with fewer averages, a wrong cause could fit by chance
WORTH_A_TRY = 0.6  # the share of the error that a linear fit may leave; a large fault is far from linear
MOST_TRIED, MOST_ITERATIONS = 4, 5
MENDED = 0.03  # the share of the error that may be left once a fault is made up for
PRECISION = 0.02  # of a fitted weight, as a share of its change
LIKE_AN_ITERATION = 0.01  # a weight this near to 1 is more often an unfinished iteration than a slip
FITS = 0.1  # the share of a leading error term that its cause may leave over
FITS_A_START = 0.02  # the same for a first step, which a late term can much resemble
NEAR_WHOLE = 0.3  # how far an order may lie from the whole number that it is taken for


@dataclass(frozen=True)
class _Suspect:
    """A fault whose size is a number.

    Attributes:
        name: What is at fault, in a sentence.
        group: The terms that it scales, if it is a wrong weight.
    """

    name: str
    cause: Cause
    faulty: Faulty
    group: Group | None = None
    advice: str = ""


def _responses(inquiry: Inquiry, finer: int = 1) -> Responses:
    return Responses(inquiry.study, WINDOWS[inquiry.model.dimensions], finer)


def _scaled(more: dict[int, sp.Expr], size: float) -> dict[int, sp.Expr]:
    return {row: size * each for row, each in more.items()}


def _in_the_equations(model: Model, more: dict[int, sp.Expr], size: float) -> Model:
    return with_more_source(model, _scaled(more, size))


def _at_a_boundary(model: Model, side: int, misfits: dict[int, sp.Expr], size: float) -> Model:
    return with_boundary_misfit(model, side, _scaled(misfits, size))


def _in_the_initial_rate(model: Model, more: dict[int, sp.Expr], size: float) -> Model:
    return with_more_initial_rate(model, _scaled(more, size))


def _boundaries(inquiry: Inquiry) -> Iterator[tuple[int, list[int]]]:
    """Each boundary that has an effect, with the rows of all its species, and then with each alone."""
    felt = {(part.side, part.row) for part in parts_of(inquiry.problem.original) if part.kind in OF_BOUNDARIES}
    for side in sorted({side for side, _ in felt}):
        rows = sorted(row for each, row in felt if each == side)
        if inquiry.model.side_table[rows[0]][side].kind != BoundaryKind.PERIODIC:
            yield side, rows
            yield from ((side, [row]) for row in rows if len(rows) > 1)


def _condition_in_words(model: Model, side: int, rows: list[int]) -> str:
    kinds = in_a_list(dict.fromkeys(model.side_table[row][side].name for row in rows), "or")
    of_what = f" of {in_a_list(model.species[row] for row in rows)}" if len(model.species) > 1 else ""
    return f"the {kinds} condition{of_what} {in_words([side])}"


# A wrong limit


def _wrong_weights(inquiry: Inquiry) -> Iterator[_Suspect]:
    model, terms = inquiry.model, terms_with_source(inquiry.model)
    for group in groups_of(terms, model.dimensions):
        if len(group.members) < len(terms):  # all of them together change nothing
            faulty = partial(_in_the_equations, model, by_row(terms, group))
            yield _Suspect(group.words(model.species), Cause.TERM_WEIGHT, faulty, group)
    if any(model.initial_rate):
        faulty = partial(_in_the_initial_rate, model, dict(enumerate(model.initial_rate)))
        yield _Suspect("the initial rate u_t", Cause.INITIAL_RATE, faulty)


def wrong_weight(inquiry: Inquiry) -> Finding | None:
    """Does the error go, on two grids, when the solver is handed a problem that makes up for one wrong weight?"""
    responses, cells = _responses(inquiry), CELLS[inquiry.model.dimensions]

    def limit_on(model: Model) -> Array:
        """The usual error of order 2 is taken out."""
        return (4 * responses.error_on(model, 2 * cells) - responses.error_on(model, cells)) / 3

    def without(suspect: _Suspect, size: float) -> Array:
        return limit_on(suspect.faulty(-size))

    seen = limit_on(inquiry.model)
    effects = {each: responses.to(each.faulty) for each in _wrong_weights(inquiry)}
    fits = [(fit, each) for each in effects if (fit := explain(seen, {each: effects[each]}, WORTH_A_TRY))]
    # Among fits that are alike the first is kept, since the likeliest suspects are listed first.
    for fit, suspect in sorted(fits, key=lambda each: round(each[0].misfit, 2))[:MOST_TRIED]:
        size, left = _made_up_for(seen, fit.amounts[suspect], partial(without, suspect))
        inquiry.evidence[f"with a problem that makes up for a fault in {suspect.name}"] = (
            f"{left:.0%} of the error stays"
        )
        if left < MENDED:
            return _of_a_weight(inquiry, suspect, size, left)
    return None


def _made_up_for(seen: Array, size: float, error_with: Callable[[float], Array]) -> tuple[float, float]:
    """The size that leaves the least of the error that was `seen`, by secants from a first `size`; and that share."""
    tried = {0.0: seen.ravel(), size: error_with(size).ravel()}
    for _ in range(MOST_ITERATIONS):
        (before, left_before), (size, left) = list(tried.items())[-2:]
        slope = (left - left_before) / (size - before)
        move = float(-(slope @ left) / (slope @ slope or np.inf))
        if not abs(move) > PRECISION * abs(size) / 4 or size + move in tried:
            break
        tried[size + move] = error_with(size + move).ravel()
    best = min(tried, key=lambda each: float(np.nan_to_num(np.linalg.norm(tried[each]), nan=np.inf)))
    return best, float(np.linalg.norm(tried[best]) / np.linalg.norm(seen))


def _of_a_weight(inquiry: Inquiry, suspect: _Suspect, size: float, left: float) -> Finding:
    """What is handed to the code is scaled by its fault too, so there the weight is not 1 + `size`."""
    is_handed_over = suspect.group is None or suspect.group.mechanism == Mechanism.SOURCE
    weight = 1 / (1 - size) if is_handed_over else 1 + size
    weight = simplest(weight, (PRECISION + left) * abs(weight - 1))
    slip = slip_of(inquiry, suspect.group, weight) if suspect.group else None
    reason = f"That happens when {slip}." if slip else ""
    if not slip and abs(weight - 1) < LIKE_AN_ITERATION:
        reason = "An iteration that stops too early can look the same."
    return found(suspect.cause, f"The code {scaling_in_words(suspect.name, weight)}.", reason)


def unused_initial_rate(inquiry: Inquiry) -> Finding | None:
    """Is the result the same with another u_t at the start?"""
    model = inquiry.model
    if not model.initial_rate or _responses(inquiry).to(partial(_in_the_initial_rate, model, _unit_rates(model))).any():
        return None
    inquiry.evidence["with another initial rate"] = "the same result"
    return found(Cause.INITIAL_RATE, "The code leaves out the initial rate u_t.")


def _unit_rates(model: Model) -> dict[int, sp.Expr]:
    return {row: sp.Float(model.scales[row] / model.t_end) for row in model.rows}


# Too low an order in space


def _of_low_order(inquiry: Inquiry, order: int) -> Iterator[_Suspect]:
    """Each adds a derivative of this `order`, times that power of the domain's length."""
    model, terms = inquiry.model, terms_with_source(inquiry.model)
    for side, rows in _boundaries(inquiry):
        length = float(model.lengths[side // 2]) ** order
        misfits = {row: length * outward_derivative(model, row, side, order) for row in rows}
        advice = advice_on([model.side_table[row][side] for row in rows], OrderEstimate(order))
        faulty = partial(_at_a_boundary, model, side, misfits)
        yield _Suspect(_condition_in_words(model, side, rows), Cause.BOUNDARY, faulty, advice=advice)
    for group in groups_of(terms, model.dimensions):
        for place, length in zip(model.coordinates, model.lengths.tolist()):
            more = {row: length**order * rate.diff(place, order) for row, rate in by_row(terms, group).items()}
            if len(group.members) < len(terms) and any(more.values()):
                name = group.words(model.species) + (f" in {place}" if model.dimensions > 1 else "")
                if group.mechanism == Mechanism.SOURCE:
                    yield _Suspect(name, Cause.SOURCE, partial(_in_the_equations, model, more))
                else:
                    yield _Suspect(f"the stencil of {name}", Cause.STENCIL, partial(_in_the_equations, model, more))


def low_order_part(inquiry: Inquiry) -> Finding | None:
    """Is the leading error, on two grids, what a boundary condition or a stencil of that order would leave?"""
    order, levels = round(inquiry.order.value or 0), inquiry.study.space.levels
    if order < 1 or abs(order - (inquiry.order.value or 0)) > NEAR_WHOLE or levels[-1].has_blown_up:
        return None
    responses = _responses(inquiry, finer=2)  # they are the code's own, and so of low order too
    scaled = [responses.averaged(level.values, level.points) * level.cells**order for level in levels[-3:]]
    coarser, finer = (2 * fine - coarse for coarse, fine in pairwise(scaled))  # without the next order
    effects = {each: responses.to(each.faulty) for each in _of_low_order(inquiry, order)}
    at_boundaries = {each: effect for each, effect in effects.items() if each.cause == Cause.BOUNDARY}
    fit = explain(finer, effects, FITS, most=1) or explain(
        finer, at_boundaries, FITS, most=2 * inquiry.model.dimensions
    )
    if fit is None or np.linalg.norm(finer - coarser) > SAME_ON_TWO_GRIDS * np.linalg.norm(finer):
        return None
    first, *_ = suspects = list(fit.amounts)
    names = in_a_list(each.name for each in suspects)
    inquiry.evidence[f"the effect of an error of order {order} in {names}"] = f"{fit.misfit:.0%} of it is left over"
    verb = "has" if len(suspects) == 1 else "have"
    rival = f"Or else it is {next(iter(fit.rivals[0])).name}, which would look the same here." if fit.rivals else ""
    seen = shown(replace(inquiry.order, value=order))
    return found(first.cause, sentence(f"{names} {verb} only {seen}"), rival, advice=first.advice)


# Too low an order in time


def _accelerations(model: Model) -> dict[str, dict[int, sp.Expr]]:
    """u_tt in each row: all of it under no name, and then the share of each term under that term's name."""
    assert model.exact is not None
    shares = {"": {row: model.exact[row].diff(t, 2) for row in model.rows if model.time_orders[row] == 2}}
    for term in terms_with_source(model):
        u_tt = Derivative(term.row, "tt").symbol
        inertia = along(sp.Add(*model.derivative_terms[term.row]).diff(u_tt), model.exact)
        if inertia != 0:
            own = shares.setdefault(term.whole, {})
            own[term.row] = own.get(term.row, 0) + term.rate / inertia
    return shares


def first_step(inquiry: Inquiry) -> Finding | None:
    """A first step that lacks some of dt² u_tt/2 starts the run with a wrong u_t. Is the error of order 1 that?"""
    model, study = inquiry.model, inquiry.study
    if not model.initial_rate or model.exact is None or round(inquiry.order.value or 0) != 1:
        return None
    responses, effects = _responses(inquiry), {}
    for name, acceleration in _accelerations(model).items():
        more_rate = {row: model.t_end * each.subs(t, 0) for row, each in acceleration.items()}
        effects[name] = responses.to(partial(_in_the_initial_rate, model, more_rate))
    cells = study.time.finest.cells
    terms = [first_order_term(study, each, steps_for_lags(study, each)) for each in (cells, 2 * cells)]
    coarser, finer = (model.t_end * responses.averaged(each.values, each.points) for each in terms)
    fit = explain(finer, effects, FITS_A_START, most=1)
    if fit is None or np.linalg.norm(finer - coarser) > SAME_ON_TWO_GRIDS * np.linalg.norm(finer):
        return None
    ((name, amount),) = fit.amounts.items()
    inquiry.evidence["the effect of a wrong u_t at the start"] = f"{fit.misfit:.0%} of the error is left over"
    weight = simplest(1 + 2 * amount, FITS * abs(2 * amount))
    what = f"{name} in its term dt² u_tt/2" if name else "the term dt² u_tt/2"
    return found(Cause.FIRST_STEP, "The first step has only order 1.", f"It {scaling_in_words(what, weight)}.")
