"""A solver's errors on ever finer grids or steps, and the order that they show."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from problems.compiled import Array
from verification.measure.ladder import ABOVE_FLOOR, NOISE, Refinement
from verification.measure.paths import FALLING, stalls
from verification.measure.runs import WILD
from verification.rules.slopes import STEADY, Order, slopes, through_scatter

SPECTRAL = 10  # a slope that no usual stencil has


@dataclass(frozen=True, eq=False)
class Field:
    """Values, or errors, relative to the species' sizes. Rounding may have changed them by `floor`."""

    cells: int
    points: Array
    values: Array
    floor: float = 0.0
    doubt: float = 0.0  # the time error that may be left in a limit

    @property
    def size(self) -> float:
        return float(np.nan_to_num(np.abs(self.values).max(), nan=np.inf))

    @property
    def is_wild(self) -> bool:
        return not self.size < WILD

    @property
    def peak(self) -> Array:
        return self.points[np.abs(self.values).max(axis=0).argmax()]

    def is_at(self, other: "Field") -> bool:
        return self.points.shape == other.points.shape and np.allclose(self.points, other.points, 1e-12, 0)

    def is_same(self, other: "Field") -> bool:
        return self.is_at(other) and np.array_equal(self.values, other.values)


@dataclass(frozen=True)
class Series:
    """A refinement with the errors behind it. `cut` says why it ended early, if it did."""

    refinement: Refinement
    errors: tuple[Field, ...]
    cut: str = ""
    is_stable: bool = True

    @property
    def floor(self) -> float:
        return max((each.floor for each in self.errors[-1:]), default=0.0)

    def order(self, norm: str = "max") -> Order:
        if not self.is_stable:
            return Order(None, high=0, note="the runs are unstable on this path")
        order = self.refinement.in_norm(norm).order
        if order.exact and self.floor > NOISE:
            return Order(None, note="the errors are too small to be told from what is uncertain")
        return self._spectral(norm) or order

    def _spectral(self, norm: str) -> Order | None:
        """Errors that plunge to round-off leave too few levels for slopes, but bound the order from below."""
        sizes, floor = self.refinement.in_norm(norm).max_errors.max(axis=1, initial=0), NOISE / 1e3
        above = int((sizes > floor).sum())
        if not 0 < above < len(sizes) - 1 or (sizes[above:] > floor).any() or self.floor > floor:
            return None
        least = float(np.log2(sizes[:above] / np.maximum(sizes[1 : above + 1], 1e-13)).min())
        note = "the errors plunge to round-off, as a spectral method's do"
        return Order(least, least, note=note) if least > SPECTRAL else None


def outcome_of(series: Series, norm: str) -> str:
    refinement, order = series.refinement.in_norm(norm), series.order(norm)
    sizes = refinement.max_errors.max(axis=1, initial=0)
    if len(sizes) > 2 and stalls(refinement) and sizes[-1] > ABOVE_FLOOR * series.floor:
        return "inconsistent"
    falling = len(sizes) > 2 and (slopes(refinement.steps, sizes)[-2:] > FALLING).all()
    return "convergent" if order.converges or falling else "undecided"


def _with_orders(series: Series, change: Callable[[str, int, Order], Order]) -> Series:
    def changed(norm: str) -> Refinement:
        own = series.refinement.in_norm(norm)
        return replace(own, by_species=tuple(change(norm, *each) for each in enumerate(own.by_species)))

    return replace(series, refinement=replace(changed("max"), other_norms={n: changed(n) for n in ("l2", "l1")}))


def unbounded(series: Series, note: str) -> Series:
    return _with_orders(series, lambda _, __, order: replace(order, high=math.inf, note=order.note or note))


def with_scatter(series: Series) -> Series:
    refinement, floors = series.refinement, ABOVE_FLOOR * np.array([each.floor for each in series.errors])

    def fitted(norm: str, row: int, order: Order) -> Order:
        own, mean = refinement.in_norm(norm).max_errors[:, row], refinement.l2_errors[:, row]
        if order.settled and len(own) > 3 and np.ptp(slopes(refinement.steps, own)[-3:]) < 2 * STEADY:
            return order  # a pattern that repeats, as the nodes within elements do
        return through_scatter(refinement.steps, own, mean, np.maximum(floors, NOISE / 10)) or order

    return _with_orders(series, fitted)
