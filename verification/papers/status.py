"""The status of a printed number. Its tolerance follows from its digits and from nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from problems.program import Array
from verification.papers.outcome import AS_STATED

# In the data files a status is one of these letters, or the number of the other reading, from 1.
WORDS = {"R": "reproduced", "M": "misprint", "F": "refuted", "N": "not reproduced", "C": "cannot be checked"}


@dataclass(frozen=True)
class Status:
    code: str
    word: str
    reason: str = ""


def plain_status(code: str, reason: str = "") -> Status:
    return Status(code, WORDS[code], reason)


def under_reading(reading: str, readings: Sequence[str]) -> Status:
    if reading == AS_STATED:
        return plain_status("R")
    number = [name for name in readings if name != AS_STATED].index(reading) + 1
    return Status(str(number), "reproduced under another reading", reading)


def tolerance(printed: str) -> float:
    """One unit of the last digit, since the papers round in some places and truncate in others."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)


def agrees(printed: str, value: float) -> bool:
    return bool(abs(value - float(printed)) <= tolerance(printed) * (1 + 1e-9))


def statuses(printed: Sequence[Sequence[str]], readings: Mapping[str, Any]) -> list[list[Status]]:
    cells = list(np.ndindex(len(printed), len(printed[0])))
    matched = {
        name: {(i, j) for i, j in cells if agrees(printed[i][j], values[i][j])} for name, values in readings.items()
    }
    best = max(readings, key=lambda name: len(matched[name]))

    def status(i: int, j: int) -> Status:
        for name in (AS_STATED, best, *readings):
            if (i, j) in matched.get(name, ()):
                return under_reading(name, list(readings))
        # Only in a table that agrees in many other places is a slip of the pen the likely story.
        slip = (
            _slip(printed, np.asarray(readings[best]), matched[best], i, j)
            if 3 * len(matched[best]) >= len(cells)
            else ""
        )
        return plain_status("M" if slip else "N", slip)

    return [[status(i, j) for j in range(len(row))] for i, row in enumerate(printed)]


def _slip(printed: Sequence[Sequence[str]], values: Array, matched: set[tuple[int, int]], i: int, j: int) -> str:
    text = printed[i][j]
    digits = len(Decimal(text).as_tuple().digits)
    if digits >= 2 and any(agrees(text, values[i, j] * 10.0**power) for power in range(-6, 7)):
        return "the right digits, with the wrong power of ten"
    far_off = abs(float(text) - values[i, j]) > 0.5 * min(abs(float(text)), abs(values[i, j]))
    if abs(float(text) / values[i, j] - 1) > 0.01 and (digits >= 3 or (digits == 2 and far_off)):
        if any(printed[m][n] == text for m, n in matched if m == i or n == j) and (
            far_off or _run_of_copies(printed, i, j)
        ):
            return "it repeats another entry"
        if far_off and digits >= 3 and any(agrees(text, value) for value in values[i, max(j - 1, 0) : j + 2]):
            return "it belongs to the neighbouring entry"
    return ""


def _run_of_copies(printed: Sequence[Sequence[str]], i: int, j: int) -> bool:
    """Whether an adjacent entry of the column is copied from the same place. One match could be chance."""
    column = [row[j] for row in printed]
    sources = [m for m, text in enumerate(column) if m != i and text == column[i]]
    rows = range(len(column))
    return any(i + d in rows and m + d in rows and column[i + d] == column[m + d] for m in sources for d in (-1, 1))
