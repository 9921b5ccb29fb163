"""The limit dt -> 0 of a run's final state, by Neville's scheme."""

import math
from collections.abc import Iterator

import numpy as np

from problems.program import Array
from verification.measure.ladder import NOISE, ROUND_OFF


def bulirsch(fewest: int, most: int) -> Iterator[int]:
    """8, 12, 16, 24, 32, ...: more levels for the same work than doubling gives."""
    steps = fewest
    while steps <= most:
        yield steps
        steps = steps * 3 // 2 if steps & (steps - 1) == 0 else steps * 4 // 3


class Extrapolation:
    """`best` is the limit so far, and `doubt` bounds what is left of the time error in it."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.best, self.doubt = np.full(shape, np.nan), math.inf
        self.counts: list[int] = []
        self._row: list[Array] = []
        self._stalled = 0

    def start_again(self) -> None:
        """After an unstable run."""
        self.counts, self._row = [], []

    def add(self, steps: int, final: Array) -> None:
        previous, row = self._row, [final]
        for earlier, earlier_steps in zip(previous[:6], reversed(self.counts)):
            row.append(row[-1] + (row[-1] - earlier) / (steps / earlier_steps - 1))
        self.counts.append(steps)
        self._row, self._stalled = row, self._stalled + 1
        for new, old in zip(row, previous):
            if (change := float(np.abs(new - old).max())) < self.doubt:
                self.best, self.doubt, self._stalled = new, change, 0

    def is_enough(self, error: float, resolution: float, noise: float = NOISE) -> bool:
        """Whether the doubt is small beside the `error` that is to be measured, or has stopped falling."""
        is_small = self.doubt < min(resolution / 15, max(2e-3 * error, ROUND_OFF))
        return is_small or (self._stalled >= 3 and self.doubt < max(0.01 * error, noise))
