"""How large a step a scheme can be asked for, if it splits large steps into many small ones."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from problems.compiled import Array
from schemes.stepping import BlackBox
from schemes.system import System

MOST_WORK = 1000  # evaluations and solves in one step
MOST_SECONDS = 0.25  # for one that does without our helpers, unless its small steps are slow too


def affordable(scheme: BlackBox, cases: Iterable[tuple[System, Array, float]]) -> int:
    """How many of these ever harder steps can be taken before their cost runs away."""
    count, first = 0, None
    for system, state, dt in cases:
        if not scheme.batched:
            stretch = scheme.advance(system, np.array([state]), 0, dt, 1)
            first = first or stretch
            more_work = stretch.work.total() > max(MOST_WORK, 30 * first.work.total())
            # One slow step may be an import, a compilation or a busy machine, so it must be slow three times.
            timings = chain([stretch], (scheme.advance(system, np.array([state]), 0, dt, 1) for _ in range(2)))
            if not stretch.breakdown and (
                more_work or all(each.seconds > max(MOST_SECONDS, 100 * first.seconds) for each in timings)
            ):
                break
        count += 1
    return count
