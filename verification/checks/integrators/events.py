"""The experiments on events, for an integrator that offers them."""

from collections.abc import Iterator

import numpy as np

from schemes.faults import SchemeCrash
from verification.checks.integrators.outcomes import Outcome, judged
from verification.diagnosis.causes import Cause
from verification.diagnosis.findings import Finding, found
from verification.runners.integrator import Integrator
from verification.studies.integrators.events import LARGEST_ERROR, Events, find_events, times_after_an_event
from verification.worker.integrator_call import Crossing

_NOT_THE_END = found(
    Cause.EVENT,
    "The event is found, but the run does not end with its time and its value.",
    advice="End the run there, with the interpolated y.",
)


def events(integrator: Integrator, tolerance: float) -> Iterator[Outcome]:
    """Whether events are found, and at the right times."""
    if not integrator.takes_events:
        yield Outcome("events", "It does not take events.", is_made=False)
        return
    yield from map(_of_events, find_events(integrator, tolerance))
    if integrator.takes_output_times:
        yield _with_output_times(integrator, tolerance)


def _in_words(crossing: Crossing) -> str:
    kind = "a terminal event" if crossing.terminal else "an event that is not terminal"
    direction = f" with the direction {crossing.direction:+}" if crossing.direction else ""
    return kind + direction + (" that depends on t" if crossing.slope else "")


def _of_events(each: Events) -> Outcome:
    crossing, tolerance = each.run.request.event, each.run.request.rtol
    assert crossing is not None
    kind = _in_words(crossing)
    if each.holds is None:
        return Outcome(kind, f"With {kind}, the integrator {each.run.ending_in_words()}.", is_made=False)
    found_at, exact = (", ".join(f"{time:.10g}" for time in times) for times in (each.found, each.exact))
    is_found = len(each.found) > 0 and abs(each.found[0] - each.exact[0]) <= LARGEST_ERROR * tolerance
    if is_found and not each.ends_there:
        time, value = each.run.trajectory.times[-1], each.run.trajectory.values[-1, 0]
        level = crossing.level_at(each.exact[0])
        result = f"A run that should end with y = {level:g} at t = {exact} ends with {value:.10g} at {time:.10g}."
        return judged("events", result, False, _NOT_THE_END)
    result = f"With rtol = {tolerance:g}, {kind} is at t = {exact}, and is found at {found_at or 'no time'}."
    return judged("events", result, each.holds, _why_elsewhere(each, crossing))


def _why_elsewhere(each: Events, crossing: Crossing) -> Finding:
    longest_step = np.diff(each.run.trajectory.times).max(initial=0)
    if len(each.found) != len(each.exact) or not np.abs(each.found - each.exact).max() < longest_step:
        cause = "A crossing is missed or counted twice, or its direction is ignored."
        return found(Cause.EVENT, cause, advice="Check the test for a change of sign, and its use of the direction.")
    if crossing.slope:  # the events that do not depend on t come first, and would have failed too
        return found(Cause.EVENT, "The event function is evaluated at the wrong time while its root is sought.")
    cause = "The event is located too roughly: at the end of its step, by a secant, or on a poor interpolant."
    return found(Cause.EVENT, cause)


def _with_output_times(integrator: Integrator, tolerance: float) -> Outcome:
    experiment, opening = "an event together with output times", "With t_eval and a terminal event"
    try:
        run, too_late = times_after_an_event(integrator, tolerance)
    except SchemeCrash as crash:
        return Outcome(experiment, f"{opening}, the integrator does not return properly ({crash}).", is_made=False)
    if not run.has_returned:
        return Outcome(experiment, f"{opening}, the integrator {run.ending_in_words()}.", is_made=False)
    result = f"{opening}, it returns {'values' if len(too_late) else 'no value'} for times after the event."
    cause = found(Cause.EVENT, "The output goes on past the event.", advice="Drop the output times that follow it.")
    return judged("events", result, not len(too_late), cause)
