"""The limit dt -> 0 of a run's final state, by Richardson extrapolation."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from problems.compiled import Array
from verification.measure.ladder import NOISE, ROUND_OFF

MOST_RUNS = 7  # in one estimate; more would magnify the round-off


def bulirsch(fewest: int, most: int) -> Iterator[int]:
    """8, 12, 16, 24, 32, ...: more levels for the same work than doubling gives."""
    steps = fewest
    while steps <= most:
        yield steps
        steps = steps * 3 // 2 if steps & (steps - 1) == 0 else steps * 4 // 3


@lru_cache(maxsize=4096)
def _weights(counts: tuple[int, ...], power: int) -> Array:
    """Those that cancel dt^power, dt^(power+1), ...: a divided difference of error/dt^power, scaled to add up to 1."""
    dts = counts[-1] / np.array(counts)
    weights = dts**-power / (np.subtract.outer(dts, dts) + np.eye(len(dts))).prod(axis=1)
    return weights / weights.sum()


class Extrapolation:
    """`best` is the limit so far, and `doubt` bounds what is left of the time error in it.

    The error is taken as a series in dt that begins with one of the `powers`; the steadiest estimate wins.
    """

    def __init__(self, shape: tuple[int, ...], powers: Sequence[int] = (1,)) -> None:
        self.best, self.doubt, self.powers = np.full(shape, np.nan), math.inf, powers
        self._stalled = 0
        self.start_again()

    def start_again(self) -> None:
        """After an unstable run."""
        self.counts: list[int] = []
        self._finals: list[Array] = []
        self._estimates: dict[tuple[int, int], Array] = {}

    def add(self, steps: int, final: Array) -> None:
        self.counts.append(steps)
        self._finals = [*self._finals[1 - MOST_RUNS :], final]
        self._stalled += 1
        changes = np.array(self._finals) - final
        previous, self._estimates = self._estimates, {}
        for power, runs in product(self.powers, range(1, len(changes) + 1)):
            weights = _weights(tuple(self.counts[-runs:]), power)
            self._estimates[power, runs] = new = final + np.tensordot(weights, changes[-runs:], 1)
            if (power, runs) in previous and (change := float(np.abs(new - previous[power, runs]).max())) < self.doubt:
                self.best, self.doubt, self._stalled = new, change, 0

    def is_enough(self, error: float, resolution: float, noise: float = NOISE) -> bool:
        """Whether the doubt is small beside the `error` that is to be measured, or has stopped falling."""
        is_small = self.doubt < min(resolution / 15, max(2e-3 * error, ROUND_OFF))
        # Where a limiter switches, the error is no series in dt. Nor is it one in h, so more digits would show nothing.
        is_kinked = len(self.counts) >= 10 and self.doubt > 0.03 * np.abs(self._finals[-1] - self._finals[-2]).max()
        is_stalled = self._stalled >= 3 and self.doubt < max(0.01 * error, noise)
        return bool(is_small or is_stalled or (is_kinked and self.doubt < 1e-3 * error))
