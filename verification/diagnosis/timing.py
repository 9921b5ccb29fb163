"""Faults in a time loop: a wrong final time, or terms that are taken at the wrong moment of a step.

A term that is taken a little late changes the result as an extra source would. Those changes are measured, and
the first-order part of the error is made up of them.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from problems.codegen import evaluate
from problems.compiled import Array
from problems.expressions import t
from problems.wording import sentence
from verification.diagnosis.causes import Cause
from verification.diagnosis.delays import Lagging, Late, delayed_models
from verification.diagnosis.findings import Finding, found
from verification.diagnosis.fitting import Explanation, explain, simplest
from verification.diagnosis.groups import EVERY_TERM
from verification.diagnosis.inquiry import MENDED, Inquiry
from verification.points.layout import as_places, on_dirichlet_boundary
from verification.runners.runner import Capability
from verification.studies.convergence import Study
from verification.studies.in_time import FEWEST_FINAL_STEPS
from verification.studies.responses import small_fault
from verification.studies.runs import GridValues

OTHER_TIME_FITS = 0.05  # the share of the error that the solution at another time may leave
REFINEMENTS = (1, 2, 4, 8)  # of the step. A small first-order term would be lost among the higher ones with fewer.
# The share of the error that two lags may leave over; and that three may, which can make up almost anything.
BY_TWO_LAGS, BY_THREE_LAGS = 0.08, 0.01
LAG_PRECISION = 0.06
SAME_ON_TWO_GRIDS = 0.25  # the share by which a fitted number may differ between them
LIKE_A_LATE_END = 0.7  # the least cosine of the angle between the error and u_t
HALF_A_STEP = 0.5  # lags are counted from the middle of the step


AT_THEIR_OWN_TIME = "Give each state the boundary values of its own time, so that the new state gets those of t + dt."


def other_final_time(inquiry: Inquiry) -> Finding | None:
    """Does the code return the true solution, but that of another time?"""
    model, problem = inquiry.model, inquiry.problem
    if model.exact is None or (not problem.has_source and Capability.FINAL_TIME in inquiry.can):
        return None  # on a model's own values, a wrong weight can look the same
    if inquiry.shortfall.series(inquiry.study) is not inquiry.study.space and not inquiry.shortfall.power:
        return None  # a change on halving the step is no error against the solution
    error, places = inquiry.finest, as_places(inquiry.finest.points)
    values = error.values * problem.scales + model.exact_state(model.t_end, places)

    def left_at(share: float) -> float:
        return float(np.abs((values - model.exact_state(share * model.t_end, places)) / problem.scales).max())

    roughly = min(np.arange(0, 401) / 100, key=left_at)
    share = min(roughly + np.arange(-20, 21) / 2000, key=left_at)
    if not left_at(share) < OTHER_TIME_FITS * error.size:
        return None
    if Capability.FINAL_TIME in inquiry.can and not _holds_at_half_the_time(inquiry, share):
        return None
    inquiry.evidence[f"against the solution at {share:.4g} t_end"] = f"an error of {left_at(share):.2g}"
    return found(Cause.END_TIME, f"The code returns the solution at {share + 0:.4g} times the final time.")


def _holds_at_half_the_time(inquiry: Inquiry, share: float) -> bool:
    """Its final time may be that `share` of the one asked for, or it may be built in."""
    model, problem = inquiry.model, inquiry.problem.lasting(inquiry.model.t_end / 2)
    run = inquiry.study.of(problem).runs.stable_run(inquiry.finest.cells)

    def gap_to(time: float) -> float:
        return float(np.abs(run.values - model.exact_state(time, as_places(run.points)) / problem.scales).max())

    return min(gap_to(share * model.t_end / 2), gap_to(share * model.t_end)) < MENDED * gap_to(model.t_end / 2)


def late_terms(inquiry: Inquiry) -> Finding | None:
    """Is an error of order 1 what taking some term too early or too late would give?"""
    if round(inquiry.order.value or 0) != 1:
        return None
    fit = _lags_on_two_grids(inquiry.study, inquiry.study.time.finest.cells)
    if fit is None:
        return None
    inquiry.evidence["delays of the terms, fitted to the error"] = f"{fit.misfit:.0%} of it is left over"
    precision = LAG_PRECISION + 2 * fit.misfit
    told = sentence(
        ", and ".join(_in_words(what, simplest(lag, precision * abs(lag))) for what, lag in fit.amounts.items())
    )
    kinds = {what.kind for what in fit.amounts}
    if Late.END in kinds:
        return found(Cause.END_TIME, told)
    if kinds == {Late.COEFFICIENT}:
        return found(Cause.LAGGED_COEFFICIENT, told)
    if kinds == {Late.BOUNDARY_DATA}:
        return found(Cause.TERM_TIME, told, advice=AT_THEIR_OWN_TIME)
    return found(Cause.SOURCE_TIME if kinds == {Late.SOURCE} else Cause.TERM_TIME, told)


def _lags_on_two_grids(study: Study, cells: int) -> Explanation[Lagging] | None:
    """A fit that holds on a finer grid too. If a rough one does not, it may lack a faint lag that a close one has."""
    measured_on = cache(partial(_measured, study))
    for tolerance in (BY_TWO_LAGS, BY_THREE_LAGS):
        fit = measured_on(cells).lags(tolerance)
        if fit is None or _predicts(fit, measured_on(2 * cells).lags(tolerance, only=fit.amounts)):
            return fit
    return None


def _predicts(fit: Explanation[Lagging], on_a_finer_grid: Explanation[Lagging] | None) -> bool:
    lags = on_a_finer_grid.amounts if on_a_finer_grid else {}
    return all(abs(lags.get(what, 0) / lag - 1) < SAME_ON_TWO_GRIDS for what, lag in fit.amounts.items())


def reads_updated_values(inquiry: Inquiry) -> Finding | None:
    """A neighbour that is a step ahead adds D u_t dt/h^2. Does the error grow like that, and look like a late end?"""
    study, cells = inquiry.study, inquiry.study.time.finest.cells
    if round(inquiry.order.value or 0) != 1 or not inquiry.model.exact:
        return None
    terms = [first_order_term(study, each, steps_for_lags(study, each)) for each in (cells, 2 * cells)]
    coarse, fine = (np.abs(term.values).mean() for term in terms)
    rates = _final_rates(study, terms[-1].points)
    likeness = np.vdot(rates, terms[-1].values) / np.linalg.norm(rates) / np.linalg.norm(terms[-1].values)
    if not (abs(fine / coarse / 4 - 1) < SAME_ON_TWO_GRIDS and likeness > LIKE_A_LATE_END):
        return None
    inquiry.evidence["the error of order 1, on two grids"] = "it is like u_t dt/h²"
    text = "A loop over the points reads values that it has already updated. The error contains a term like u_t dt/h²."
    return found(Cause.CONDITIONAL_CONSISTENCY, text, advice="Write the new values into a separate array.")


def first_order_term(study: Study, cells: int, steps: int) -> GridValues:
    """The coefficient of dt in the final values of `study` on so many `cells`, from runs of `steps` steps and more."""
    runs = [study.runs.run(cells, factor * steps) for factor in REFINEMENTS]
    cubic = np.linalg.inv(np.vander(study.model.t_end / steps / np.array(REFINEMENTS), increasing=True))
    return GridValues(cells, runs[0].points, np.tensordot(cubic[1], [run.values - runs[-1].values for run in runs], 1))


def steps_for_lags(study: Study, cells: int) -> int:
    """Enough steps on so many `cells` for `first_order_term`."""
    return max(FEWEST_FINAL_STEPS, 2 * study.runs.stable_steps(cells))


def _final_rates(study: Study, points: Array) -> Array:
    rates = [u.diff(t) for u in study.model.exact or ()]
    return evaluate(rates, as_places(points), study.model.t_end) / study.problem.scales


def _in_words(what: Lagging, lag: float) -> str:
    direction = "late" if lag > 0 else "early"
    if what.kind == Late.END:
        return f"the run ends {abs(lag):g} {'step' if abs(lag) == 1 else 'steps'} too {direction}"
    are_data = what.kind == Late.BOUNDARY_DATA
    taken = f"{what.name} {'are' if are_data else 'is'} evaluated"
    if math.isclose(abs(lag), HALF_A_STEP):
        return f"{taken} at the {'new' if lag > 0 else 'old'} time of each step"
    if are_data and lag == -1:
        return f"{what.name} are those of the old time, one step too early"
    return f"{taken} {abs(lag):g} dt too {direction}"


@dataclass(frozen=True, eq=False)
class _OnOneGrid:
    """The coefficient of dt in the error, and what a lag of one step in each thing would add to it."""

    first_order: Array
    effects: dict[Lagging, Array]

    def lags(self, tolerance: float, only: Collection[Lagging] = ()) -> Explanation[Lagging] | None:
        """By how many steps each thing is late; if some are named, `only` those.

        Up to two lags may leave over the share `tolerance` of the error.
        """
        effects = {what: effect for what, effect in self.effects.items() if not only or what in only}
        by_two = explain(self.first_order, effects, tolerance, most=2)
        return by_two or explain(self.first_order, effects, BY_THREE_LAGS)


def _measured(study: Study, cells: int) -> _OnOneGrid:
    model, steps = study.model, steps_for_lags(study, cells)
    first_order = first_order_term(study, cells, steps).values
    if model.initial_rate:  # an effect is then a small difference of large terms, which the code's own error spoils
        steps *= REFINEMENTS[-1]
    plain = study.runs.run(cells, steps)

    effects: dict[Lagging, Array] = {}
    if model.exact:
        effects[Lagging(Late.END, "the end")] = _final_rates(study, plain.points)
    if study.problem.has_source:
        delay = model.t_end * small_fault(study)
        for what, delayed in delayed_models(model, delay):
            changed = study.of(study.problem.solving(delayed)).runs.run(cells, steps)
            effects[what] = (changed.values - plain.values) / delay
        effects = _with_sums(effects)
    # A code may use late boundary values in its steps, and still put the right ones into its result.
    is_put_right = on_dirichlet_boundary(plain.points, model) & (first_order == 0)
    return _OnOneGrid(first_order, {what: effect * ~is_put_right for what, effect in effects.items()})


def _with_sums(effects: dict[Lagging, Array]) -> dict[Lagging, Array]:
    """One mistake often delays all the boundary data, or all the terms."""

    def of_kind(*kinds: Late) -> list[Array]:
        return [effect for what, effect in effects.items() if what.kind in kinds]

    first = {}
    if len(of_kind(Late.BOUNDARY_DATA)) > 1:
        first[Lagging(Late.BOUNDARY_DATA, "the boundary values")] = np.sum(of_kind(Late.BOUNDARY_DATA), axis=0)
    last = {Lagging(Late.TERMS, EVERY_TERM): np.sum(of_kind(Late.TERMS, Late.SOURCE), axis=0)}
    if of_kind(Late.TERMS):
        last[Lagging(Late.TERMS, f"{EVERY_TERM} but the source")] = np.sum(of_kind(Late.TERMS), axis=0)
    return first | effects | last
