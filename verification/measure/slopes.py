"""From errors at shrinking steps to an order, and how far the data can be trusted."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from problems.program import Array

SLACK = 0.15  # how far below the claimed order a pass may lie
SETTLED = 0.06  # successive slopes this close have stopped moving
RESOLUTION = 3e-7  # the smallest relative error term that counts as a defect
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
        return True if self.exact else self.meets(0.3 + SLACK)


def slopes(steps: Levels, errors: Levels) -> Array:
    with np.errstate(all="ignore"):
        return np.diff(np.log(errors)) / np.diff(np.log(steps))


def observed_order(steps: Levels, errors: Levels, floor: float | Array, noise: float) -> Order:
    """The order shown by the finest trustworthy levels, which are listed coarsest first.

    Errors under `floor` are round-off. Errors under `noise` are believed only while they follow a power law.
    """
    sizes = np.array(errors, dtype=float)
    if not np.isfinite(sizes[-1]):
        return Order(None, high=-math.inf, note="the finest run blew up")
    start = int(max(np.flatnonzero(~np.isfinite(sizes)), default=-1)) + 1
    above = sizes > floor
    if not above[start:].any():
        return Order(None, exact=True, note="the errors are at round-off at every level")
    end = int(np.flatnonzero(above)[-1]) + 1
    start = max(start, int(max(np.flatnonzero(~above[:end]), default=-1)) + 1)
    finest = from_slopes(slopes(steps[start:end], errors[start:end]))
    for last in range(end, start + 2, -1):
        order = from_slopes(slopes(steps[start:last], errors[start:last]))
        if sizes[last - 1] > noise:
            return order if last == end or order.settled else finest
        if order.settled and order.converges and (last == start + 3 or not _is_noise(sizes[start:last], noise)):
            return order
    if sizes[start:end].max() <= noise and not finest.converges:
        return Order(None, exact=True, note="the errors are at the level of noise throughout")
    return finest


def _is_noise(sizes: Array, noise: float) -> bool:
    """Whether this power law, followed back over three more levels than there are, stays below the noise."""
    return bool(sizes[-1] * (sizes[-2] / sizes[-1]) ** (len(sizes) + 2) < 0.3 * noise)


def from_slopes(rates: Array) -> Order:
    """The order that successive estimates, coarsest first, point to."""
    if len(rates) < 2:
        value = float(rates[0]) if len(rates) else None
        if value is not None and value < 0:
            return Order(value, high=value, note="the errors grow under refinement")
        return Order(value, note="fewer than three levels lie between instability and round-off")
    last, previous = float(rates[-1]), float(rates[-2])
    change = last - previous
    # Slopes approach their limit geometrically, or run away from a false plateau.
    low, high = last + min(change, 0), last + 2 * max(change, 0)
    calming = len(rates) > 2 and abs(change) < abs(previous - rates[-3])
    if change > 0.3:  # a sudden rise may be two error terms cancelling
        low = previous if calming else -math.inf
    elif change > SLACK:
        low = previous
    elif change < 0 and calming:
        low = last + change * min(1, abs(change) / abs(previous - rates[-3]) * 2)
    elif change < 0 and (len(rates) == 2 or rates[-3] < previous < rates[-3] + 0.3):
        low = last + change / 2  # nothing before it suggests a runaway
    if change < -1 and previous > last > 0 and len(rates) > 2 and previous > rates[-3] + 0.5:
        high = float(rates[-3])  # ... and so may the fall after it
    if abs(change) <= SETTLED:
        return Order(last, low, high, settled=True)
    note = "the errors grow under refinement" if last < 0 else f"the last slopes are {previous:.2f} and {last:.2f}"
    return Order(last, low, high, note=note)


# A weight that is wrong in its fourth digit adds a low-order term that the leading one hides until the
# step is tiny. Richardson's elimination removes the leading terms and shows what lies beneath them.


def _eliminations(errors: Array, firsts: range) -> Iterator[tuple[list[int], Array]]:
    """The sequence with some consecutive, or alternate, powers of the step eliminated."""
    for first in firsts:
        for stride in (1, 2):
            powers: list[int] = []
            rest = errors
            for power in range(first, first + stride * min(5, len(errors) - 1), stride):
                rest = (2.0**power * rest[1:] - rest[:-1]) / (2.0**power - 1)
                powers = [*powers, power]
                yield powers, rest


def _coefficient(rest: Array, powers: list[int], order: int, step: float) -> float:
    """The c for which c * step^order would leave `rest` after the elimination of `powers`."""
    gain = math.prod((2.0**power - 2.0**order) / (2.0**power - 1) for power in powers)
    return float(np.abs(rest[-1]).max() / gain / step**order)


def with_hidden_term(order: Order, errors: Array, step: float, floor: float, resolution: float) -> Order:
    """`order`, or that of the lowest term found in the error vectors, whose steps halve down to `step`."""
    if not np.isfinite(errors[-4:]).all():
        return order
    errors = np.nan_to_num(errors, nan=1e100)
    apparent = 6.0 if order.value is None else min(order.value, 7)
    for lower in range(-1, max(round(apparent), 0) + 1):
        for powers, rest in _eliminations(errors, range(max(lower, 0) + 1, max(round(apparent), 1) + 3)):
            if len(rest) < 3 or np.abs(rest[-1]).max() < 5 * floor:
                continue
            misfit = np.abs(rest[-3:-1] - 2.0**lower * rest[-2:]).max(axis=1) / np.abs(rest[-3:-1]).max(axis=1)
            size = _coefficient(rest, powers, lower, step if lower > 0 else 1)
            if misfit[0] < 0.4 and misfit[1] < 0.15 and size > resolution:
                hidden = apparent > lower + 0.5
                if order.settled and not hidden and abs(apparent - lower) < 0.1:
                    return order
                value = math.log2(np.abs(rest[-2]).max() / np.abs(rest[-1]).max())
                note = f"a term of order {lower} and relative size {size:.1e} lies under the leading one"
                return Order(value, lower - 0.1, lower + 0.1, settled=True, hidden=hidden, note=note * hidden)
    return order


def rules_out_hidden_terms(order: Order, errors: Array, step: float, floor: float, resolution: float) -> bool:
    """Whether any term of lower order than `order` must be too small to count."""
    if order.value is None or not order.settled:
        return order.exact
    leading = round(order.value)
    return leading < 1 or any(
        np.abs(rest[-1]).max() < floor or _coefficient(rest, powers, leading - 1, step) < resolution
        for powers, rest in _eliminations(np.nan_to_num(errors, nan=1e100), range(leading, leading + 1))
    )
