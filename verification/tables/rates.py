"""A table's own rates, which show whether it has been read as its author meant it."""

from collections.abc import Sequence

import numpy as np

from problems.compiled import Array
from problems.errors import InputError
from verification.tables.numbers import Number, decimal_mark, is_number, read_number

RATE_SLACK = 0.03  # a printed rate may be this much further off than rounding explains
AGREEING_SHARE = 0.6  # of the printed rates; a paper may have a misprint among them
MOST_ROUNDING = 0.06  # relative; a step such as 0.1 is usually exact, and must not excuse any rate

Confirmation = tuple[int | None, int, str]


def confirmation(
    columns: Sequence[tuple[str, Sequence[str]]],
    sizes: Sequence[Number],
    errors: Sequence[Number],
    is_count: bool,
    dimensions: int | None,
) -> Confirmation:
    """The dimensions if the rates show them, those that they only hint at, and a note.

    It is an error if no column of rates agrees.

    Args:
        columns: The name and the cells of each column of rates.
        sizes: The steps or counts, coarsest first.
        errors: The error at each.
        is_count: Whether `sizes` are counts.
        dimensions: How many the counted cells fill, if that is known.
    """
    with np.errstate(all="ignore"):
        refined, refined_noise = _logarithms(sizes, is_exact=is_count)
        gained, noise = _logarithms(errors, is_exact=False)
        refined = np.abs(refined)
        slopes = gained / refined
        uncertainty = (noise + np.abs(gained) * refined_noise / refined) / refined
        printed = [(name, _values(cells)) for name, cells in columns if any(map(is_number, cells[1:]))]
        for name, own in printed:
            for fill in _possible_dimensions(is_count, dimensions):
                if _agree(own, fill * slopes, fill * uncertainty):
                    return _confirmed(name, fill, dimensions, refined)
        other_meanings = (
            (np.exp(gained), np.exp(gained) * noise),  # the ratio of two errors
            (np.exp(-gained), np.exp(-gained) * noise),  # its inverse
            (gained / np.log(2), noise / np.log(2)),  # the order, as if the step were halved
            (slopes, uncertainty),  # the order for each unknown
        )
        for name, own in printed:
            if any(_agree(own, *each) for each in other_meanings):
                return dimensions, 1, f"The column '{name}' confirms the errors."
    if printed:
        raise InputError(f"the column '{printed[0][0]}' does not follow from the slopes")
    return dimensions, 1, ""


def _possible_dimensions(is_count: bool, dimensions: int | None) -> list[int]:
    if not is_count:
        return [1]
    return [1, 2, 3] if dimensions is None else [dimensions]


def _confirmed(name: str, fill: int, dimensions: int | None, refined: Array) -> Confirmation:
    """What follows if the column `name` holds the orders for cells that fill `fill` dimensions."""
    note = f"The column '{name}' confirms the reading"
    if dimensions is not None or fill == 1:  # rates that fit one dimension may also be meant for each unknown
        return dimensions, 1, f"{note}."
    # Counts that only double may be those of a line, beside ratios or beside rates that are wrong.
    if np.median(refined) < (fill - 0.5) * np.log(2):
        hinted = 1 if "ratio" in name.lower() else fill
        return None, hinted, ""
    return fill, 1, f"{note}, which shows that the cells fill {fill} dimensions."


def _logarithms(numbers: Sequence[Number], is_exact: bool) -> tuple[Array, Array]:
    """Of each over the next, with what rounding may have done to it."""
    values = np.abs([each.value for each in numbers])
    roundings = np.array([0.0 if is_exact else each.rounding for each in numbers])
    share = np.minimum(roundings / values, MOST_ROUNDING)
    return -np.diff(np.log(values)), share[1:] + share[:-1]


def _values(cells: Sequence[str]) -> Array:
    mark = decimal_mark(filter(is_number, cells)) or "."
    numbers = [read_number(cell, mark) if is_number(cell) else Number(np.nan) for cell in cells]
    return np.array([[each.value, each.rounding] for each in numbers])


def _agree(printed: Array, expected: Array, uncertainty: Array) -> bool:
    """On the finer or the coarser row of each pair, and with either sign."""
    for own in (printed[1:], printed[:-1]):
        rates, roundings = own.T
        given = np.isfinite(rates + expected)
        near = np.abs(np.abs(rates) - np.abs(expected)) <= 2 * roundings + uncertainty + RATE_SLACK
        if given.any() and near[given].mean() > AGREEING_SHARE:
            return True
    return False
