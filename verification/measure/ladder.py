"""Errors at halving steps, with a search for a low-order term that the leading one hides.

A weight that is wrong in its fourth digit adds such a term, which the slopes show only once the step is tiny.
Richardson's elimination removes the leading terms and shows what lies beneath them.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from problems.compiled import Array
from verification.rules.slopes import Order, observed_order

RESOLUTION = 3e-7  # the smallest relative error term that counts as a defect
ROUND_OFF = 1e-13  # where it has not been measured
ABOVE_FLOOR = 10  # an error this many times the round-off has a digit that can be trusted
NOISE = 1e-6  # below this, an inner solver's tolerance may show
SPREAD = 0.25
_EVERY = slice(None)
MISFITS = np.array([[0.4], [0.15]])  # how far the last but one, and the last, halving may stray from a pure power
MOST, MANY = 0.5, 0.35  # of the places: for a term, and for a hint of one


@dataclass(frozen=True)
class Refinement:
    """Errors, relative to each species' size, at shrinking steps or spacings. Shapes are (levels, species)."""

    steps: tuple[float, ...]
    max_errors: Array
    l2_errors: Array
    by_species: tuple[Order, ...]
    other_norms: Mapping[str, "Refinement"] = field(default_factory=dict)  # in these, `max_errors` is that norm

    def in_norm(self, norm: str) -> "Refinement":
        return self.other_norms.get(norm, self)

    @property
    def order(self) -> Order:
        """The worst species decides, among those whose errors are large enough to show an order."""
        inexact = [order for order in self.by_species if not order.exact] or [self.by_species[0]]
        measured = [order for order in inexact if order.value is not None or not order.converges] or inexact
        worst = min(measured, key=lambda order: (order.high, order.low))
        return replace(worst, low=min(order.low for order in measured))


class Ladder:
    """Collects errors at halving steps, until every species' order is beyond doubt."""

    def __init__(self, unit: float, resolution: float = RESOLUTION) -> None:
        self.unit, self.resolution = unit, resolution
        self.steps: list[float] = []
        self.errors: list[Array] = []  # (species, ..., nodes)
        self._shared: list[Array] = []
        self.floors: list[float] = []
        self.orders: list[Order] = []
        self.sure: list[bool] = []

    def add(self, step: float, error: Array, floor: float = ROUND_OFF, common: Array | slice = _EVERY) -> None:
        """`common` picks the nodes that all the levels have; or as a matrix, it gives averages that they all have."""
        shared = error @ common if np.ndim(common) == 2 else error[..., common]  # type: ignore[arg-type]
        self._shared.append(shared.reshape(len(error), -1))
        self.steps.append(step)
        self.errors.append(error)
        self.floors.append(floor)
        self.orders, self.sure = self.orders or [Order(None)] * len(error), self.sure or [False] * len(error)
        for row, sizes in enumerate(self._norms(np.inf).T):
            if not self.orders[row].hidden:
                order = observed_order(self.steps, sizes, ABOVE_FLOOR * np.array(self.floors), NOISE)
                terms = self._terms(row)
                self.orders[row] = order = terms.lowest(order)
                spent = sizes[-1] < ABOVE_FLOOR * (max(floor, ROUND_OFF) if order.settled else floor)
                self.sure[row] = spent or order.hidden or terms.none_below(order)

    @property
    def is_decided(self) -> bool:
        stuck = any(sure and order.converges is False for sure, order in zip(self.sure, self.orders))
        return len(self.steps) >= 4 and (all(self.sure) or stuck)

    @property
    def is_suspect(self) -> bool:
        return any(self._terms(row).hint_below(order) for row, order in enumerate(self.orders))

    def may_level_off(self, size: float) -> bool:
        """Whether there is room under the falling errors for a term of this size that does not shrink."""
        return not all(self._terms(row).extrapolate_under(size) for row in range(len(self.orders)))

    def _terms(self, row: int, spread: float = 0.0) -> "_Terms":
        vectors = np.nan_to_num([level[row] for level in self._shared], nan=1e100)
        return _Terms(vectors, self.steps[-1], self.floors[-1], self.resolution, spread)

    def _norms(self, power: float) -> Array:
        with np.errstate(all="ignore"):
            rows = [np.abs(error).reshape(len(error), -1) for error in self.errors]
            return np.array([row.max(1) if power == np.inf else (row**power).mean(1) ** (1 / power) for row in rows])

    def refinement(self) -> Refinement:
        steps = tuple(self.unit * step for step in self.steps)
        means = {"l2": self._norms(2), "l1": self._norms(1)}
        others = {
            name: Refinement(steps, sizes, means["l2"], self._in_the_mean(sizes)) for name, sizes in means.items()
        }
        return Refinement(steps, self._norms(np.inf), means["l2"], tuple(self.orders), others)

    def _in_the_mean(self, norms: Array) -> tuple[Order, ...]:
        """A term that lies at a few nodes only counts for less here, so only the slopes can judge it."""
        floors, orders = ABOVE_FLOOR * np.array(self.floors), []
        for row, (sizes, largest) in enumerate(zip(norms.T, self.orders)):
            order = observed_order(self.steps, sizes, floors, NOISE)
            order = self._terms(row, SPREAD).lowest(order) if largest.hidden else order
            # A mean falls at least as fast as the largest error does.
            orders.append(largest if order.value is None else replace(order, low=max(order.low, largest.low)))
        return tuple(orders)


@dataclass(frozen=True)
class _Terms:
    """One species' error vectors as a sum of powers of the step, which halves down to `step`."""

    errors: Array
    step: float
    floor: float
    resolution: float
    spread: float  # the least mean size of a term that counts, as a share of its largest

    def lowest(self, order: Order) -> Order:
        """`order`, or that of the lowest power which the errors can be shown to hold."""
        if not np.abs(self.errors[-4:]).max() < 1e99:
            return order
        apparent = 6.0 if order.value is None else min(order.value, 7)
        share = MOST if order.settled and order.converges else 0.99  # in noise, some places agree by chance
        for power in range(-1, max(round(apparent), 0) + 1):
            for removed, rest in self._eliminations(range(max(power, 0) + 1, max(round(apparent), 1) + 3)):
                rest = self._following(rest, power, share)
                if rest.size and (size := self._coefficient(rest, removed, power)) > self.resolution:
                    if order.settled and abs(apparent - power) < 0.1:
                        return order
                    hidden = apparent > power + 0.5
                    value = math.log2(np.abs(rest[-2]).max() / np.abs(rest[-1]).max())
                    note = f"a term of order {power} and relative size {size:.1e} lies under the leading one"
                    return Order(value, power - 0.1, power + 0.1, settled=True, hidden=hidden, note=note * hidden)
        return order

    def none_below(self, order: Order) -> bool:
        """Whether any term of lower order than `order` must be too small to count."""
        if order.value is None or not order.settled:
            return order.exact
        leading = round(order.value)
        return leading < 1 or any(
            np.abs(rest[-1]).max() < max(self.floor, 3 * ROUND_OFF)
            or self._coefficient(rest, removed, leading - 1) < self.resolution
            for removed, rest in self._eliminations(range(leading, leading + 1))
        )

    def hint_below(self, order: Order) -> bool:
        """Whether the last halving looks like that of a lower term. One more level would tell."""
        leading = min(round(order.value or 0), 7)
        return any(
            (term := self._following(rest, power, MANY, levels=2)).size
            and self._coefficient(term, removed, power) > self.resolution
            for removed, rest in self._eliminations(range(leading, leading + 1))
            for power in range(leading)
        )

    def extrapolate_under(self, size: float) -> bool:
        rests = (rest[-1] for _, rest in self._eliminations(range(1, 5)))
        return any(np.abs(rest).max() < max(size, self.floor) for rest in rests)

    def _eliminations(self, firsts: range) -> Iterator[tuple[list[int], Array]]:
        """The errors with some consecutive, or alternate, powers of the step removed."""
        for first in firsts:
            for stride in (1, 2):
                removed: list[int] = []
                rest = self.errors
                for power in range(first, first + stride * min(5, len(rest) - 1), stride):
                    rest = (2.0**power * rest[1:] - rest[:-1]) / (2.0**power - 1)
                    removed = [*removed, power]
                    yield removed, rest

    def _following(self, rest: Array, power: int, share: float, levels: int = 3) -> Array:
        """The last few vectors, if they each shrink by 2^power, clear of round-off; otherwise nothing.

        What is left beside a side is often no clean power, so it is enough that over a `share` of the places agree.
        """
        rest = rest[-levels:]
        if len(rest) < levels or np.abs(rest[-1]).max() < ABOVE_FLOOR * self.floor:
            return rest[:, :0]
        misfits, allowed = np.abs(rest[:-1] - 2.0**power * rest[1:]), np.abs(rest[:-1]) * MISFITS[1 - levels :]
        agree = (misfits < allowed).all(axis=0) | (misfits.max(axis=1) < allowed.max(axis=1)).all()
        last = np.abs(rest[-1]) * agree
        is_term = agree.mean() > share and last.max() >= ABOVE_FLOOR * self.floor
        return rest[:, agree & (is_term and last.mean() >= self.spread * last.max())]

    def _coefficient(self, rest: Array, removed: list[int], power: int) -> float:
        """The c for which c * step^power would leave `rest`. A term that does not shrink is taken as it stands."""
        gain = math.prod((2.0**each - 2.0**power) / (2.0**each - 1) for each in removed)
        return float(np.abs(rest[-1]).max() / gain / self.step ** max(power, 0))
