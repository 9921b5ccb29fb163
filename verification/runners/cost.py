"""How large a step a scheme can be asked for, if it splits large steps into many small ones."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from problems.compiled import Array
from schemes.stepping import BlackBox, Stretch
from schemes.system import System

# A step is too dear only if it is so both outright and beside the scheme's own easiest step.
MOST_WORK = 1000  # evaluations and solves in one step; no fixed formula needs as many
WORK_GROWTH = 30  # an iteration may need more rounds at a hard step, but not this many times more
MOST_SECONDS = 0.25  # for a step that does without our helpers, so that its work cannot be counted
TIME_GROWTH = 100  # wider than for the work, since timings scatter
RETIMINGS = 2  # one slow step may be an import, a compilation or a busy machine


def affordable(scheme: BlackBox, cases: Iterable[tuple[System, Array, float]]) -> int:
    """Count how many ever harder steps can be taken before their cost runs away.

    Args:
        scheme: The step function.
        cases: The system, state and dt of each step, the easiest first.
    """
    if scheme.batched:  # only our own schemes take batches, and they are not limited
        return sum(1 for _ in cases)
    count = 0
    easiest = None
    for system, state, dt in cases:
        step = partial(_one_step, scheme, system, state, dt)
        stretch = step()
        if easiest is None:
            easiest = stretch
        if _is_too_dear(stretch, easiest, step):
            break
        count += 1
    return count


def _one_step(scheme: BlackBox, system: System, state: Array, dt: float) -> Stretch:
    return scheme.advance(system, np.array([state]), 0, dt, 1)


def _is_too_dear(stretch: Stretch, easiest: Stretch, again: Callable[[], Stretch]) -> bool:
    """Judge the cost of one step. `again` repeats it."""
    if stretch.breakdown:  # that is a result, and the caller wants to see it
        return False
    if stretch.work.total() > max(MOST_WORK, WORK_GROWTH * easiest.work.total()):
        return True
    most_seconds = max(MOST_SECONDS, TIME_GROWTH * easiest.seconds)
    if stretch.seconds <= most_seconds:
        return False
    return all(again().seconds > most_seconds for _ in range(RETIMINGS))
