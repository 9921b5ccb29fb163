"""What the error tends to as a refinement goes on for ever, and so what size of fault it would show.

These are pure functions. The errors are local averages, relative to the sizes of their species.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from problems.compiled import Array
from verification.rules.consistency import LEVEL_RATIO
from verification.rules.hidden_terms import FIRST_POWERS, MOST_REMOVED, without_power
from verification.rules.series import ErrorSeries
from verification.rules.slopes import TREND_LEVELS
from verification.rules.tolerances import ABOVE_FLOOR, FEWEST_LEVELS, ITERATION_FLOOR

MARGIN = 2  # a limit stands out if it is this many times its uncertainty
STEADY = 0.15  # it is established once it has moved by less than this share of itself, over three levels
RESOLVED_PECLET = 1  # a cell Péclet number under which a fitted scheme has begun to show its order
HIGH_FLOOR = 1e-10  # double precision leaves far less, even after an extrapolation


@dataclass(frozen=True, eq=False)
class ErrorLimit:
    """The errors, extrapolated to dt = h = 0.

    Attributes:
        values: Shape (species, averages).
        uncertainty: Of the extrapolation and of the true solution together.
        is_established: Whether the errors surely tend to these `values`, and not to zero.
        may_be_fitted: Whether they are no more than exponential fitting leaves on such grids.
    """

    values: Array
    uncertainty: float
    is_established: bool = False
    may_be_fitted: bool = False

    @property
    def size(self) -> float:
        return float(np.abs(self.values).max())

    def stands_out(self, allowance: float) -> bool:
        """Whether it is worth refining further for. An error under the `allowance` may come from a tolerance."""
        return self.size > max(allowance, MARGIN * self.uncertainty)

    def is_a_fault(self, allowance: float) -> bool:
        return self.is_established and self.size > allowance

    def smallest_seen(self, allowance: float) -> float:
        """An error of this size would have stood out."""
        return max(allowance, MARGIN * (self.size + self.uncertainty))


def limit_of_runs(errors: Array, floor: float, cell_peclet: float, may_scatter: bool) -> ErrorLimit:
    """The `error_limit`, allowing for two things that can mislead it.

    Args:
        cell_peclet: The cell Péclet number of the finest grid.
        may_scatter: Whether the errors may scatter about their limit, and not tend to it smoothly.
    """
    limit = error_limit(errors, floor)
    if may_scatter and not limit.is_established:
        scattered = limit_within_scatter(errors, floor)
        if scattered.is_established:
            return scattered
    if limit.size < _left_by_fitting(errors, cell_peclet):
        return replace(limit, is_established=False, may_be_fitted=True)
    return limit


def _left_by_fitting(errors: Array, cell_peclet: float) -> float:
    """A bound on the limit that the `errors` of exponential fitting seem to have.

    Where the cell Péclet number is large, such a scheme is upwinding without the diffusion. The error of upwinding
    is the last change, and the diffusion is 2/Péclet of that.
    """
    if cell_peclet <= RESOLVED_PECLET:
        return 0.0
    return MARGIN * float(np.abs(errors[-1] - errors[-2]).max()) * 2 / cell_peclet


def error_limit(errors: Array, floor: float) -> ErrorLimit:
    """The limit by whichever of Richardson's eliminations leaves the steadiest remainder.

    Args:
        errors: Shape (levels, species, averages), with at least two levels. The spacing halves from each to the next.
        floor: The error of the true solution, and the round-off.
    """

    def last_change(rest: Array) -> float:
        return float(np.abs(rest[-1] - rest[-2]).max())

    def is_steady(rest: Array) -> bool:
        spread = np.ptp(rest[-TREND_LEVELS:], axis=0).max() + floor
        return len(rest) >= TREND_LEVELS and spread < STEADY * np.abs(rest[-1]).max()

    remainders = list(_remainders(errors))
    best = min(remainders, key=last_change)
    # Where two terms cancel, a remainder can pause on its way to zero. A better one then lies elsewhere.
    is_borne_out = (
        np.abs(rest[-1] - best[-1]).max() < STEADY * np.abs(best[-1]).max() for rest in filter(is_steady, remainders)
    )
    return ErrorLimit(best[-1], last_change(best) + floor, any(is_borne_out))


def limit_within_scatter(errors: Array, floor: float) -> ErrorLimit:
    """The mean of the finest levels, for errors that scatter about their limit. The arguments are as in `error_limit`.

    A fault pushes every level the same way. Errors that fall, or only scatter, lie further from their mean than that.
    """
    finest = errors[-FEWEST_LEVELS:]
    mean = finest.mean(axis=0)
    scatter = float(np.abs(finest - mean).max()) + floor
    return ErrorLimit(mean, scatter, len(finest) == FEWEST_LEVELS and np.abs(mean).max() > MARGIN * scatter)


def _remainders(errors: Array) -> Iterator[Array]:
    """With ever more powers removed: consecutive ones, or every second one. Each keeps at least two levels."""
    yield errors
    for first, stride in product(FIRST_POWERS, (1, 2)):
        rest = errors
        for count in range(min(MOST_REMOVED, len(errors) - 2)):
            rest = without_power(rest, first + stride * count)
            yield rest


def high_floor(series: ErrorSeries) -> float | None:
    """The level at which the errors of a convergent `series` stop, if that is far above double precision."""
    if len(series.levels) < TREND_LEVELS or series.finest.floor > HIGH_FLOOR:
        return None  # too few digits were printed to tell, which has a remark of its own
    *before, last = series.worst_errors()
    if HIGH_FLOOR < last < ITERATION_FLOOR and last > LEVEL_RATIO * min(before):
        return float(last)
    if any(level.comparable is None or level.has_blown_up for level in series.levels):
        return None
    limit = error_limit(np.array([level.comparable for level in series.levels]), series.finest.floor)
    is_clear = limit.is_established or limit.size > ABOVE_FLOOR * limit.uncertainty
    return limit.size if is_clear and HIGH_FLOOR < limit.size < ITERATION_FLOOR else None
