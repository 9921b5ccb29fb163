"""Mark one task. The student's process only ever returns arrays; every score is decided here."""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from problems.errors import InputError
from schemes.faults import SchemeCrash, Stalled
from verification.course.answers import AnswerMarker
from verification.course.assignment import Assignment, Exercise
from verification.course.marks import CUT_SHORT, UNMARKED, Mark
from verification.course.solvers import SolverMarker
from verification.course.steps import SchemeMarker
from verification.worker.client import Worker
from verification.worker.lenient import LEFT_BEHIND
from verification.worker.sources import Source

# Crashes that may be the machine's fault, or cost more than the slip deserves.
_DOUBTS = {
    "ModuleNotFoundError": "missing library",
    "the memory limit": "memory limit",
    LEFT_BEHIND: CUT_SHORT,
    **dict.fromkeys(("SyntaxError", "IndentationError", "TabError", "parse error"), "syntax error"),
}


def mark_exercise(
    assignment: Assignment, exercise: Exercise, source: Source, values: Mapping[str, float]
) -> list[Mark]:
    """A mark for each of the task's checks. A crash costs the checks that it prevents, and no others."""
    model, offered = assignment.setting(exercise, values)
    marks: list[Mark] = []
    try:
        with ExitStack() as stack, np.errstate(all="ignore"):
            marker: SolverMarker | SchemeMarker | AnswerMarker
            if exercise.languages:
                marker = stack.enter_context(SolverMarker(source, exercise, model, assignment.limits))
            else:
                worker = stack.enter_context(Worker(source, assignment.limits, exercise.rules))
                is_scheme = exercise.is_scheme
                marker = (
                    SchemeMarker(worker, exercise, model)
                    if is_scheme
                    else AnswerMarker(worker, exercise, model, offered)
                )
            for criterion in exercise.criteria:
                marks.append(marker.mark(criterion))
        return list(map(_without_flags, marks))
    except SchemeCrash as error:
        lost = _of_a_crash(error)
    except InputError:
        raise  # the assignment is at fault, and no student should lose points for that
    except Exception as error:  # results so odd that they trip a measurement must not stop the class
        lost = Mark(UNMARKED, str(error) if isinstance(error, OSError) else repr(error), doubt=UNMARKED)
    return list(map(_without_flags, marks + [lost] * (len(exercise.criteria) - len(marks))))


def _of_a_crash(error: SchemeCrash) -> Mark:
    cause = error.__cause__ if isinstance(error.__cause__, SchemeCrash) else error
    text = str(error)
    if isinstance(cause, Stalled):
        return Mark(cause.label, text, doubt=CUT_SHORT)
    return Mark(cause.label, text, doubt=next((doubt for sign, doubt in _DOUBTS.items() if sign in text), ""))


def _without_flags(mark: Mark) -> Mark:
    """They are not the student's to set."""
    return replace(mark, feedback=re.sub(r" \(--(step-)?timeout\)", "", mark.feedback))
