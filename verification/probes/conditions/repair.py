"""The one coefficient of a tableau whose change would give it a higher order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from problems.compiled import Array
from verification.probes.conditions.butcher import Butcher
from verification.probes.conditions.order import order_of
from verification.probes.conditions.trees import COMPLETE, Condition, conditions


@dataclass(frozen=True)
class Repair:
    entry: str
    found: float
    should_be: float

    @property
    def stage(self) -> int | None:
        """The stage that the entry belongs to; a weight belongs to none."""
        return None if self.entry[0] == "b" else int(self.entry[2:-1].split(",")[0])


def repairs(tableau: Butcher, has: int, wanted: int) -> list[tuple[Repair, int]]:
    """Each single change that lifts the order from `has` to `wanted`, and the order it gives. The likeliest first."""
    if wanted > COMPLETE:
        return []
    ranked, failing = [], conditions(has + 1)
    # Most entries can be ruled out by a few conditions: the simplest, and those that fail worst.
    worst = [failing[index] for index in np.argsort(-np.abs(tableau.residuals(failing)))[:4]]
    rounds = [[*(each for size in range(1, min(has, 3) + 1) for each in conditions(size)), *worst]]
    rounds += [
        [each for size in range(1, last + 1) for each in conditions(size)] for last in range(has + 1, wanted + 1)
    ]
    for (row, column), direction in _directions(tableau):
        changed = _fitted(tableau, direction, rounds)
        if changed is not None and (order := order_of(changed)) >= wanted:
            found, value = float(tableau.entries[row, column]), float(changed.entries[row, column])
            repair = Repair(tableau.name(row, column), _tidy(found), _tidy(value))
            # A slip is likelier in a number that was typed than in a zero, and likelier small than large.
            ranked.append(((-order, len(changed.stray_times), not found, abs(value - found)), repair, order))
    return [(repair, order) for _, repair, order in sorted(ranked, key=lambda each: each[0])]


def _tidy(value: float) -> float:
    return round(value, 12) + 0.0


def _directions(tableau: Butcher) -> Iterator[tuple[tuple[int, int], Array]]:
    """A change in each entry. A stage time that equals its row sum may be computed from it, and then follows."""
    stages, stray = len(tableau.b), tableau.stray_times
    for row in range(stages + 1):
        for column in [*range(row), stages] if row < stages else range(stages):
            direction = np.zeros(tableau.entries.shape)
            direction[row, column] = 1
            if row < stages and row not in stray:
                direction[row, -1] = 1
            yield (row, column), direction


def _fitted(tableau: Butcher, direction: Array, rounds: Sequence[Sequence[Condition]]) -> Butcher | None:
    """Fit ever more conditions, and give up at the first round that the change does not mend."""
    changed = tableau
    for so_far in rounds:
        changed = _gauss_newton(changed, direction, so_far)
        before, after = (np.abs(each.residuals(so_far)).max() for each in (tableau, changed))
        if not after < max(0.1 * before, 1e-9) or not after < 1e-4:
            return None
    return changed


def _gauss_newton(tableau: Butcher, direction: Array, wanted: Sequence[Condition]) -> Butcher:
    for _ in range(8):
        nudged = Butcher(tableau.entries + 1e-100j * direction).residuals(wanted)
        slope = nudged.imag * 1e100
        if not slope @ slope > 1e-20:
            break
        change = -(slope @ nudged.real) / (slope @ slope)
        tableau = Butcher(tableau.entries + change * direction)
        if not abs(change) > 1e-9:
            break
    return tableau
