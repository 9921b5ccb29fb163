"""The experiments on what an integrator need not offer: output times, events, and a right-hand side that is NaN."""

from collections.abc import Iterator

import numpy as np

from problems.compiled import Array
from problems.ivp.problem import side_by_side
from problems.ivp.solved import LINE, NONLINEAR, undefined_after
from schemes.faults import SchemeCrash
from verification.checks.integrators.accuracy import TIME_ROUNDING
from verification.checks.integrators.outcomes import Outcome, judged
from verification.diagnosis.causes import Cause
from verification.diagnosis.findings import found
from verification.runners.integrator import Integrator, Run
from verification.studies.integrators.events import LARGEST_ERROR as LARGEST_EVENT_ERROR
from verification.studies.integrators.events import Events, find_events
from verification.studies.integrators.tolerances import LARGEST_ERROR, WITHIN_TOLERANCE, in_tolerances
from verification.worker.integrator_call import Ending

CROWDED, SPARSE = 400, 3  # output times: many in each step, and many steps with none
UNDEFINED_FROM = 2.5  # the time after which f is NaN
NAN_BUDGET = 20_000  # evaluations of f; right code gives up after a few hundred


def output_times(integrator: Integrator, tolerance: float) -> Iterator[Outcome]:
    """Whether `t_eval` gives values at those times. How accurate they must be is a claim of its own."""
    experiment = "output times"
    if not integrator.takes_output_times:
        yield Outcome(experiment, "It does not take t_eval.", is_made=False)
        return
    problem = side_by_side(NONLINEAR, LINE)
    start, end = problem.t_span
    for t_eval in (np.linspace(start, end, CROWDED), np.linspace(start, end, SPARSE + 2)[1:-1]):
        yield _at_output_times(experiment, integrator.run(problem, tolerance, t_eval=t_eval), t_eval)


def _at_output_times(experiment: str, run: Run, t_eval: Array) -> Outcome:
    asked = f"Asked for {len(t_eval)} output times from {t_eval[0]:g} to {t_eval[-1]:g}"
    times, tolerance = run.trajectory.times, run.request.rtol
    lost = found(Cause.OUTPUT_TIMES, "Output times are lost or added, or the code cannot handle these.")
    if not run.has_returned:
        holds = None if run.ending == Ending.OUT_OF_CALLS else False
        return judged(experiment, f"{asked}, the integrator {run.ending_in_words()}.", holds, lost)
    if len(times) != len(t_eval) or not np.allclose(times, t_eval, rtol=0, atol=TIME_ROUNDING * t_eval[-1]):
        result = f"{asked}, it returned {len(times)} from {times[0]:g} to {times[-1]:g}, which are not the same."
        return judged(experiment, result, False, lost)
    result = f"{asked}, it gave values with an error of {in_tolerances(run):.2g} times the tolerance."
    is_exact_on_a_line = np.allclose(run.trajectory.values[:, -1], 1 + times, rtol=WITHIN_TOLERANCE * tolerance, atol=0)
    if is_exact_on_a_line and np.isfinite(run.error):
        return Outcome(experiment, result, is_unusual=in_tolerances(run) > LARGEST_ERROR)
    cause = "The output is wrong even on y' = 1. It may come from another step than the one that holds the time."
    return judged(experiment, result, False, found(Cause.INTERPOLANT, cause))


def events(integrator: Integrator, tolerance: float) -> Iterator[Outcome]:
    """Whether events are found, and at the right times."""
    if not integrator.takes_events:
        yield Outcome("events", "It does not take events.", is_made=False)
        return
    yield from map(_of_events, find_events(integrator, tolerance))


def _of_events(each: Events) -> Outcome:
    crossing = each.run.request.event
    assert crossing is not None
    kind = "a terminal event" if crossing.terminal else "an event that is not terminal"
    kind += " with a direction" if crossing.direction else ""
    if each.holds is None:
        return Outcome(kind, f"With {kind}, the integrator {each.run.ending_in_words()}.", is_made=False)
    found_at, exact = (", ".join(f"{time:.10g}" for time in times) for times in (each.found, each.exact))
    result = f"With rtol = {each.run.request.rtol:g}, {kind} at t = {exact} is found at {found_at or 'no time'}."
    is_found = len(each.found) > 0 and abs(each.found[0] - each.exact[0]) <= LARGEST_EVENT_ERROR * each.run.request.rtol
    if is_found and not each.ends_there:
        time, value = each.run.trajectory.times[-1], each.run.trajectory.values[-1, 0]
        result = (
            f"A run that should end with y = {crossing.level:g} at t = {exact} ends with {value:.10g} at {time:.10g}."
        )
        cause, advice = (
            "The event is found, but it is not the last point.",
            "End the run there, with the interpolated y.",
        )
        return judged("events", result, False, found(Cause.EVENT, cause, advice=advice))
    is_in_its_step = len(each.found) == len(each.exact) and np.abs(each.found - each.exact).max() < _longest(each.run)
    if is_in_its_step:
        cause = "The event is located too roughly: at the end of its step, by a secant, or on a poor interpolant."
    else:
        cause = "A crossing is missed or counted twice, or its direction is ignored."
    return judged("events", result, each.holds, found(Cause.EVENT, cause))


def _longest(run: Run) -> float:
    return float(np.diff(run.trajectory.times).max(initial=0))


def not_a_number(integrator: Integrator, tolerance: float) -> Outcome:
    """What becomes of a run in which f turns NaN. Only values that look like a solution are a failure."""
    experiment, opening = "NaN", "When f turns NaN"
    try:
        run = integrator.run(undefined_after(UNDEFINED_FROM), tolerance, budget=NAN_BUDGET)
    except SchemeCrash as crash:
        return Outcome(experiment, f"{opening}, the integrator does not return properly ({crash}).", is_unusual=True)
    if not run.has_finished:
        result = f"{opening}, the integrator {run.ending_in_words()}."
        return Outcome(experiment, result, is_unusual=run.ending == Ending.OUT_OF_CALLS)
    if not np.isfinite(run.trajectory.values[-1]).all():
        return Outcome(experiment, f"{opening}, it returns NaN and reports no failure.", is_unusual=True)
    result = f"{opening}, it goes on to the final time and returns ordinary numbers."
    return judged(experiment, result, False, found(Cause.NAN_HIDDEN, "NaN is replaced by a number, or is passed over."))
