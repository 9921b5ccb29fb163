"""The one coefficient of a tableau whose change would give it a higher order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from problems.compiled import Array
from verification.probes.conditions.butcher import Butcher
from verification.probes.conditions.order import order_of
from verification.probes.conditions.trees import COMPLETE, Condition, conditions

# Most entries can be ruled out cheaply by a few conditions: the simplest, and those that fail worst.
SIMPLE_ORDER = 3
WORST_CONDITIONS = 4

# The right change mends a round of conditions; a wrong one only trades some residuals for others.
MENDED_SHARE = 0.1  # the worst residual must fall to this share of what it was,
ALREADY_MET = 1e-9  # or to round-off,
MOST_LEFT = 1e-4  # and no more may be left than rounded coefficients explain

MOST_ITERATIONS = 8  # Gauss-Newton converges quadratically where a repair exists
CONVERGED = 1e-9  # after a change this small, the next would be round-off
COMPLEX_STEP = 1e-100  # its square vanishes beside any residual, so the derivative is exact
NO_EFFECT = 1e-20  # a squared slope under this is round-off: the conditions do not depend on the entry
DECIMALS = 12  # of a reported coefficient; the later ones are round-off


@dataclass(frozen=True)
class Repair:
    """A change in one coefficient.

    Args:
        entry: The coefficient's name, such as `a[3,2]`, `b[1]` or `c[2]`.
        found: The value that the step has.
        should_be: The value that would raise its order.
    """

    entry: str
    found: float
    should_be: float

    @property
    def stage(self) -> int | None:
        """The stage that the entry belongs to. A weight belongs to none."""
        letter, indices = self.entry.removesuffix("]").split("[")
        if letter == "b":
            return None
        return int(indices.split(",")[0])


def repairs(tableau: Butcher, has: int, wanted: int) -> list[tuple[Repair, int]]:
    """Find each single change in a tableau that raises its order.

    Args:
        tableau: The coefficients as they are.
        has: The order that they give.
        wanted: The order to reach.

    Returns:
        Each change with the order that it gives, the likeliest first.
    """
    if wanted > COMPLETE:
        return []
    rounds = _rounds(tableau, has, wanted)
    ranked = []
    for (row, column), direction in _directions(tableau):
        changed = _fitted(tableau, direction, rounds)
        if changed is None:
            continue
        order = order_of(changed)
        if order < wanted:
            continue
        found, should_be = float(tableau.entries[row, column]), float(changed.entries[row, column])
        repair = Repair(tableau.name(row, column), _tidy(found), _tidy(should_be))
        # A slip is likelier in a number that was typed than in a zero, and likelier small than large.
        rank = (-order, len(changed.stray_times), found == 0, abs(should_be - found))
        ranked.append((rank, repair, order))
    ranked.sort(key=lambda each: each[0])
    return [(repair, order) for _, repair, order in ranked]


def _rounds(tableau: Butcher, has: int, wanted: int) -> list[list[Condition]]:
    """List ever larger sets of conditions for a change to meet. The last holds all up to the wanted order."""
    failing = conditions(has + 1)
    worst_first = np.argsort(-np.abs(tableau.residuals(failing)))
    worst = [failing[index] for index in worst_first[:WORST_CONDITIONS]]
    screening = _conditions_up_to(min(has, SIMPLE_ORDER)) + worst
    return [screening, *(_conditions_up_to(order) for order in range(has + 1, wanted + 1))]


def _conditions_up_to(order: int) -> list[Condition]:
    return [condition for size in range(1, order + 1) for condition in conditions(size)]


def _tidy(value: float) -> float:
    return round(value, DECIMALS) + 0.0  # adding zero turns -0.0 into 0.0


def _directions(tableau: Butcher) -> Iterator[tuple[tuple[int, int], Array]]:
    """Yield the place of each entry that an explicit scheme has, and a unit change in it."""
    stages, stray = len(tableau.b), tableau.stray_times
    for row in range(stages + 1):
        is_stage = row < stages  # the last row holds the weights
        columns = list(range(row))
        if is_stage:
            columns.append(stages)  # the stage time
        for column in columns:
            direction = np.zeros(tableau.entries.shape)
            direction[row, column] = 1
            # A stage time that equals its row sum may be computed from it, and then follows.
            if is_stage and row not in stray:
                direction[row, -1] = 1
            yield (row, column), direction


def _fitted(tableau: Butcher, direction: Array, rounds: Sequence[Sequence[Condition]]) -> Butcher | None:
    """Fit ever more conditions, and give up at the first round that the change does not mend."""
    changed = tableau
    for so_far in rounds:
        changed = _gauss_newton(changed, direction, so_far)
        before = np.abs(tableau.residuals(so_far)).max()
        after = np.abs(changed.residuals(so_far)).max()
        is_mended = after < max(MENDED_SHARE * before, ALREADY_MET) and after < MOST_LEFT
        if not is_mended:
            return None
    return changed


def _gauss_newton(tableau: Butcher, direction: Array, wanted: Sequence[Condition]) -> Butcher:
    """Move the tableau along `direction` to the least squares of the residuals. NaN ends the iteration too."""
    for _ in range(MOST_ITERATIONS):
        nudged = Butcher(tableau.entries + 1j * COMPLEX_STEP * direction).residuals(wanted)
        residuals, slope = nudged.real, nudged.imag * (1 / COMPLEX_STEP)
        if not slope @ slope > NO_EFFECT:
            break
        change = -(slope @ residuals) / (slope @ slope)
        tableau = Butcher(tableau.entries + change * direction)
        if not abs(change) > CONVERGED:
            break
    return tableau
