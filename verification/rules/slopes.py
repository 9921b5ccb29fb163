"""From errors at shrinking steps to an order. Schemes and tables are judged by these same rules.

1. Only the finest unbroken run of levels between blow-up and round-off is used (`_usable`).
2. Slopes that have settled bound the order from both sides. Others never bound it from above (`from_slopes`).
3. Errors so small that they may be an inner solver's noise can confirm a trend, but not overturn it (`observed_order`).
4. A claim holds if the whole range of possible orders reaches it, and fails if none of it does (`Order.meets`).
5. Errors on irregular grids scatter, so there a line is fitted to them (`through_scatter`).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from problems.compiled import Array

SLACK = 0.15  # how far below the claimed order a pass may lie; slopes that move by less have settled
STEADY = 0.06  # slopes that move by less than this need no further refinement
CONVERGENT = 0.3  # the least order that counts as convergence
BRISK = 0.7
TOO_SMALL = "the errors are too near round-off or noise to show one"
Levels = Sequence[float] | Array


@dataclass(frozen=True)
class Order:
    """An observed order. Further refinement should give a value between `low` and `high`."""

    value: float | None
    low: float = -math.inf
    high: float = math.inf
    settled: bool = False
    exact: bool = False  # the errors are round-off throughout
    hidden: bool = False  # it is that of a term found under the leading one
    note: str = ""

    def meets(self, claimed: float) -> bool | None:
        """Whether the claim holds; None where the data cannot decide."""
        if self.low >= claimed - SLACK:
            return True
        return False if self.high < claimed - SLACK else None

    @property
    def converges(self) -> bool | None:
        return True if self.exact or self.low >= CONVERGENT else False if self.high < CONVERGENT else None


def slopes(steps: Levels, errors: Levels) -> Array:
    with np.errstate(all="ignore"):
        return np.diff(np.log(errors)) / np.diff(np.log(steps))


def observed_order(steps: Levels, errors: Levels, floor: float | Array, noise: float) -> Order:
    """The order shown by errors that are listed coarsest first. Those under `floor` are round-off."""
    sizes = np.array(errors, dtype=float)
    if not np.isfinite(sizes[-1]):
        return Order(None, high=-math.inf, note="the finest run blew up")
    if (sizes <= floor).all():
        return Order(None, exact=True, note="the errors are at round-off at every level")
    start, end = _usable(sizes, floor)
    quiet = next((level for level in range(end, start, -1) if sizes[level - 1] > noise), start)
    # Errors that go on falling briskly, by a power that is not faint, are no noise.
    brisk = end - start > 2 and (slopes(steps[start:end], sizes[start:end])[-2:] > BRISK).all()
    fewest = end if brisk and not _is_faint(sizes[start:end], noise) else quiet
    for last in range(end, max(fewest, start + 3) - 1, -1):
        order = from_slopes(slopes(steps[start:last], sizes[start:last]))
        if order.settled and order.converges and (last == start + 3 or not _is_faint(sizes[start:last], noise)):
            # Noise never makes errors fall faster. If they go on to do so, the trend was no upper bound.
            faster = (slopes(steps[last - 1 :], sizes[last - 1 :])[:2] > order.high + 1).any()
            return replace(order, high=math.inf, settled=False) if faster else order
    order = from_slopes(slopes(steps[start:end], sizes[start:end]))
    if sizes[-1] <= noise and (quiet < end or end < len(sizes)):
        value, note = (order.value, order.note) if order.converges or brisk else (None, TOO_SMALL)
        return Order(value, max(order.low, CONVERGENT), note=note)
    return order


def _usable(sizes: Array, floor: float | Array) -> tuple[int, int]:
    good = np.isfinite(sizes) & (sizes > floor)
    end = int(max(np.flatnonzero(good), default=-1)) + 1
    return int(max(np.flatnonzero(~good[:end]), default=-1)) + 1, end


def _is_faint(sizes: Array, noise: float) -> bool:
    """Whether this power law, followed back over three more levels than there are, stays below the noise."""
    return noise > 0 and bool(sizes[-1] * (sizes[-2] / sizes[-1]) ** (len(sizes) + 2) < 0.3 * noise)


def from_slopes(rates: Array) -> Order:
    """The order that successive estimates, coarsest first, point to."""
    recent = [float(rate) for rate in rates[-3:]]
    if recent and max(recent[-2:]) < 0:
        return Order(recent[-1], high=0, note="the errors grow under refinement")
    if len(recent) < 2:
        note = "fewer than three levels lie between instability and round-off"
        return Order(recent[0] if recent else None, note=note)
    last, changes = recent[-1], np.diff(recent).tolist()
    change, before = changes[-1], changes[0] if len(changes) > 1 else 0.0
    # Slopes close in on their limit by halves. Under a lower term that is surfacing, they fall away by doubles.
    falling_away = change < before < 0
    low = last + min(change, 0) * (2 if falling_away else 0.5)
    if abs(change) <= SLACK and abs(before) <= 4 * SLACK:
        shortfall = 0.1 * max(last - 4, 0)  # steep slopes meet round-off before they have quite arrived
        return Order(last, low, last + 2 * max(change, 0) + shortfall, settled=abs(change) <= STEADY)
    # Where two terms cancel, the slopes leap and then drop. So they say nothing until they calm down.
    calming = abs(change) <= min(abs(before) if len(changes) > 1 else 2 * SLACK, 4 * SLACK) and not falling_away
    low = min(last + change, last if change * before > 0 else recent[-2]) if calming else -math.inf
    return Order(last, low, note=f"the last slopes are {recent[-2]:.2f} and {last:.2f}")


def through_scatter(steps: Levels, errors: Array, means: Array, floor: Array) -> Order | None:
    """The slope of a line through the finest five levels, with a range from its standard error.

    The largest of N scattered errors outgrows their mean like log N, which costs a slope up to 0.4 and is no
    loss of order. So within that much, the slope of the `means` stands for it.
    """
    start, end = _usable(errors, floor)
    if end - start < 4 or not np.isfinite(errors[-1]):
        return None
    levels = slice(max(start + (end - start > 4), end - 5), end)
    fits = (np.polyfit(np.log(steps[levels]), np.log(each[levels]), 1, cov=True) for each in (errors, means))
    (own, own_doubt), (mean, mean_doubt) = ((float(line[0]), math.sqrt(spread[0, 0])) for line, spread in fits)
    last = slopes(steps[levels], means[levels])[-2:].mean()
    if 0 < mean - own <= 0.4:
        own, own_doubt = mean, mean_doubt
    note = f"the grid is irregular, so a line is fitted to {levels.stop - levels.start} levels"
    low = own - own_doubt + min(last - mean + SLACK, 0)  # less, if the errors have begun to level off
    return Order(own, low, own + 2 * own_doubt + SLACK + max(last - mean, 0), note=note)
