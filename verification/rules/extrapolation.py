"""The limit dt -> 0 of a run's final state, by Richardson extrapolation."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from problems.compiled import Array
from verification.rules.tolerances import NOISE, ROUND_OFF

FIRST_POWERS = (1, 2, 3, 4)  # of dt, with which the error may begin
MOST_RUNS = 7  # in one estimate; more would magnify the round-off
# The time error that is left must be small beside both the smallest defect and the error that is to be measured.
SHARE_OF_RESOLUTION = 1 / 15
SHARE_OF_ERROR = 2e-3
# An estimate that has not improved for some runs has met the noise. It will do if it leaves the error two digits.
RUNS_WITHOUT_GAIN = 3
NOISY_SHARE_OF_ERROR = 0.01
# Where a limiter switches, the error is no series in dt, and after many runs extrapolation has gained little on them.
MANY_RUNS = 10
LITTLE_GAIN = 0.03
KINKED_SHARE_OF_ERROR = 1e-3


def bulirsch(fewest: int, most: int) -> Iterator[int]:
    """Step counts such as 8, 12, 16, 24, 32, ... from `fewest` to `most`: more levels for the work than doubling."""
    steps = fewest
    while steps <= most:
        yield steps
        is_power_of_two = steps.bit_count() == 1
        steps = steps * 3 // 2 if is_power_of_two else steps * 4 // 3


@lru_cache(maxsize=4096)
def richardson_weights(counts: tuple[int, ...], power: int = 1) -> Array:
    """The weights on runs with these step `counts` that cancel dt^power, dt^(power+1), and so on.

    They are those of a divided difference of error/dt^power, scaled to add up to 1.
    """
    dts = counts[-1] / np.array(counts)
    weights = dts**-power / (np.subtract.outer(dts, dts) + np.eye(len(dts))).prod(axis=1)
    return weights / weights.sum()


class Extrapolation:
    """The limit of runs with more and more steps.

    The error is taken as a series in dt that begins with one of the `powers`. The steadiest estimate wins.

    Attributes:
        best: The limit so far.
        uncertainty: A bound on the time error that is left in it.
        counts: The numbers of steps of the runs so far.
    """

    def __init__(self, powers: Sequence[int] = FIRST_POWERS) -> None:
        self.best: Array = np.empty(0)
        self.uncertainty = math.inf
        self.counts: list[int] = []
        self._powers = powers
        self._finals: list[Array] = []
        self._estimates: dict[tuple[int, int], Array] = {}
        self._runs_without_gain = 0

    def add(self, steps: int, final: Array) -> None:
        """Take in the `final` state of a run with so many `steps`."""
        self.counts.append(steps)
        self._finals = [*self._finals[1 - MOST_RUNS :], final]
        self._runs_without_gain += 1
        if self.uncertainty == math.inf:
            self.best = final
        changes = (np.array(self._finals) - final).reshape(len(self._finals), -1)
        previous, self._estimates = self._estimates, {}
        for power, runs in product(self._powers, range(1, len(changes) + 1)):
            correction = richardson_weights(tuple(self.counts[-runs:]), power) @ changes[-runs:]
            self._estimates[power, runs] = estimate = final + correction.reshape(final.shape)
            if (power, runs) in previous:
                change = float(np.abs(estimate - previous[power, runs]).max())
                if change < self.uncertainty:
                    self.best, self.uncertainty, self._runs_without_gain = estimate, change, 0

    def is_enough(self, error: float, resolution: float, noise: float = NOISE) -> bool:
        """Whether more runs are needless or useless.

        Args:
            error: The size of the error in space, which is to be measured from the limit.
            resolution: The smallest error term that counts as a defect.
            noise: An uncertainty under this may come from an inner solver's tolerance.
        """
        if self.uncertainty < min(SHARE_OF_RESOLUTION * resolution, max(SHARE_OF_ERROR * error, ROUND_OFF)):
            return True
        has_met_the_noise = self._runs_without_gain >= RUNS_WITHOUT_GAIN
        if has_met_the_noise and self.uncertainty < max(NOISY_SHARE_OF_ERROR * error, noise):
            return True
        return self._is_no_series() and self.uncertainty < KINKED_SHARE_OF_ERROR * error

    def _is_no_series(self) -> bool:
        if len(self.counts) < MANY_RUNS:
            return False
        return bool(self.uncertainty > LITTLE_GAIN * np.abs(self._finals[-1] - self._finals[-2]).max())
