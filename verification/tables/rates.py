"""A table's own rates, which show whether it has been read as its author meant it."""

from collections.abc import Sequence

import numpy as np

from problems.compiled import Array
from problems.errors import InputError
from verification.tables.numbers import Number, decimal_mark, is_number, read_number


def confirmation(
    columns: Sequence[tuple[str, Sequence[str]]],
    sizes: Sequence[Number],
    errors: Sequence[Number],
    is_count: bool,
    dimensions: int | None,
) -> tuple[int | None, int, str]:
    """The dimensions if the rates show them, those that they only hint at, and a note.

    It is an error if no column of rates agrees.
    """
    with np.errstate(all="ignore"):
        (refined, blur), (gained, noise) = (
            _logarithms(each, is_exact) for each, is_exact in ((sizes, is_count), (errors, False))
        )
        refined = np.abs(refined)
        slopes, doubt = gained / refined, (noise + np.abs(gained) * blur / refined) / refined
        printed = [(name, _values(cells)) for name, cells in columns if any(map(is_number, cells[1:]))]
        for name, own in printed:
            for fill in [dimensions or 1, *(1, 2, 3) * (dimensions is None)] if is_count else [1]:
                if _agree(own, fill * slopes, fill * doubt):
                    # Counts that only double may be those of a line, beside ratios or beside rates that are wrong.
                    if dimensions is None and fill > 1 and np.median(refined) < (fill - 0.5) * np.log(2):
                        return None, 1 if "ratio" in name.lower() else fill, ""
                    found = f", which shows that the cells fill {fill} dimensions" * (dimensions is None and fill > 1)
                    # Rates that fit one dimension may also be meant for each unknown.
                    return fill if fill > 1 else dimensions, 1, f"The column '{name}' confirms the reading{found}."
        others = (
            (np.exp(gained), np.exp(gained) * noise),
            (np.exp(-gained), np.exp(-gained) * noise),
            (gained / np.log(2), noise / np.log(2)),
            (slopes, doubt),
        )
        for name, own in printed:
            if any(_agree(own, *each) for each in others):
                return dimensions, 1, f"The column '{name}' confirms the errors."
    if printed:
        raise InputError(f"the column '{printed[0][0]}' does not follow from the slopes")
    return dimensions, 1, ""


def _logarithms(numbers: Sequence[Number], is_exact: bool) -> tuple[Array, Array]:
    """Of each over the next, with what rounding may have done to it."""
    values = np.abs([each.value for each in numbers])
    share = np.minimum(np.array([each.rounding * (not is_exact) for each in numbers]) / values, 0.06)
    return -np.diff(np.log(values)), share[1:] + share[:-1]


def _values(cells: Sequence[str]) -> Array:
    mark = decimal_mark(filter(is_number, cells)) or "."
    numbers = [read_number(cell, mark) if is_number(cell) else Number(np.nan) for cell in cells]
    return np.array([[each.value, each.rounding] for each in numbers])


def _agree(printed: Array, expected: Array, doubt: Array) -> bool:
    """On the finer or the coarser row of each pair, and with either sign. A paper may have a misprint among them."""
    for own in (printed[1:], printed[:-1]):
        given = np.isfinite(own[:, 0] + expected)
        near = np.abs(np.abs(own[:, 0]) - np.abs(expected)) <= 2 * own[:, 1] + doubt + 0.03
        if given.any() and near[given].mean() > 0.6:
            return True
    return False
