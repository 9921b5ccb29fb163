"""Narrow a bracket around the first failure, whatever failing means."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

Evidence = TypeVar("Evidence")


def ladder(start: float, stop: float, ratio: float) -> list[float]:
    """Values that rise by `ratio` from at most `start` to exactly `stop`."""
    count = max(0, int(np.ceil(np.log(stop / start) / np.log(ratio))))
    return [stop / ratio**level for level in range(count, -1, -1)]


def narrow(
    first_failure: Callable[[Sequence[float]], tuple[int, Evidence] | None],
    bracket: tuple[float, float],
    evidence: Evidence,
    precision: float,
    points: int = 1,
) -> tuple[float, float, Evidence]:
    """Try `points` values inside (good, bad) at a time, until the bracket's relative width is `precision`."""
    good, bad = bracket
    while bad - good > precision * good:
        values = np.linspace(good, bad, points + 2).tolist()
        index, evidence = first_failure(values[1:-1]) or (points, evidence)
        good, bad = values[index], values[index + 1]
    return good, bad, evidence
