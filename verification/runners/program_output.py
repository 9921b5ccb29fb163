"""The rows `x [y [z]] u1 u2 ...` among whatever else a program prints."""

import re
from collections import Counter
from itertools import groupby

import numpy as np

from problems.compiled import Array
from schemes.faults import SchemeCrash
from verification.worker.solution import Solution

LEAST_ROWS = 3  # fewer lines of numbers in a row may be a banner
LEAST_SHARE = (
    0.25  # the table's rows must be this common beside the commonest lines of numbers, or it is not the output
)
MOST_REPEATS = 7  # repeats of the first point that are tried as the start of a second snapshot
LARGEST_EXPONENT = 400  # beyond the range of a double, so a larger one changes nothing
EXPONENT_CHARACTERS = 9  # no more are read, since `int` refuses very long strings
QUOTED_CHARACTERS = 100  # of the last line, so that a message stays short

# Fortran writes 1.5D-03, drops the letter from 1.5-103, and fills a field that is too narrow with stars.
_NUMBER = re.compile(r"[-+]?(?=\.?\d)(\d*)\.?(\d*)(?:[edq]([-+]?\d+)|(?<=\.\d)([-+]\d{3})|(?<=\d\d)([-+]\d{3}))?", re.I)
_NO_NUMBER = re.compile(r"[-+]?(?:nan(?:\(\w*\))?|na|inf(?:inity)?|1\.#\w+|\*{3,})", re.I)
_TOKEN = re.compile(r"[^\s,;|()\[\]\"]+(?:\(\w*\))?")
_R_INDEX = re.compile(r"^\s*\[\d+,?\]\s")  # what R puts before a printed row
_JOINED = re.compile(r"(?<=\d)(?=-\d*\.)")  # in fixed widths, a minus sign may take the only space
Number = tuple[float, int, float]  # the value, its significant digits, and the unit of the last one


def read_rows(text: str, dimensions: int, species: int, cells: int, asked: frozenset[str]) -> Solution:
    """Read the final solution from a program's output.

    Args:
        text: All that the program wrote.
        dimensions: The number of coordinates in a row.
        species: The number of values after them.
        cells: The number of cells that the program was asked for, by which a line that only echoes it is known.
        asked: The names of what the program made use of, which are passed on.

    Returns:
        The points and the values, and how far printing may have rounded each column.

    Raises:
        SchemeCrash: The output holds no table with that many columns.
    """
    rows = _table(text, dimensions, species)
    for index in (0, -1):
        if _is_cell_count(rows[index][0], cells):
            del rows[index]
    values, digits, units = np.array(rows).T  # each has the shape (columns, rows)
    longest = digits == digits.max(axis=1, keepdims=True)  # shorter ones may only have dropped their zeros
    rounding = (units * longest).max(axis=1) / 2
    last = _last_snapshot(values[:dimensions].T)
    return Solution(
        points=values[:dimensions, last].T,
        values=values[dimensions:, last],
        asked=asked,
        rounding=rounding[dimensions:],
        point_rounding=rounding[:dimensions],
    )


def _table(text: str, dimensions: int, species: int) -> list[list[Number]]:
    """Collect the lines that hold the right count of numbers and nothing else."""
    columns = dimensions + species
    lines = [_numbers(line) for line in text.splitlines() if line.strip()]
    blocks = [list(block) for fits, block in groupby(lines, lambda row: len(row) == columns) if fits]
    widths = Counter(len(row) for row in lines if row)
    if not blocks or widths[columns] < max(LEAST_ROWS, LEAST_SHARE * max(widths.values())):
        raise SchemeCrash(_complaint(text, widths, dimensions, species))
    # A banner may hold numbers too, a line or two apart from the table. If all blocks are short, they are the table.
    long_blocks = [block for block in blocks if len(block) >= LEAST_ROWS]
    if long_blocks:
        blocks = long_blocks
    return [row for block in blocks for row in block]


def _is_cell_count(number: Number, cells: int) -> bool:
    """Tell whether a number is the count of the cells or of the nodes, which may stand at a table's head or foot."""
    value, _, unit = number
    return unit == 1 and value - cells in (0, 1)


def _numbers(line: str) -> list[Number]:
    """Return the numbers of a line, or none if it holds anything else."""
    line = _JOINED.sub(" ", _R_INDEX.sub("", line))
    row = []
    for token in _TOKEN.findall(line):
        match = _NUMBER.fullmatch(token)
        if match:
            row.append(_number(match))
        elif _NO_NUMBER.fullmatch(token):
            row.append((np.nan, 0, 0.0))
        else:
            return []
    return row


def _number(match: re.Match[str]) -> Number:
    sign = "-" if match[0].startswith("-") else ""
    whole, decimals, *exponents = match.groups()
    written = next(filter(None, exponents), "0")  # at most one of the forms of an exponent has matched
    exponent = int(written[:EXPONENT_CHARACTERS])
    exponent = max(-LARGEST_EXPONENT, min(exponent, LARGEST_EXPONENT))
    value = float(f"{sign}{whole}.{decimals}0e{exponent}")
    digits = len((whole + decimals).lstrip("0"))
    unit = float(f"1e{exponent - len(decimals)}")
    return value, digits, unit


def _last_snapshot(points: Array) -> slice:
    """A program may print its whole grid several times. The last one is that of the final time."""
    at_first_point = np.flatnonzero((points == points[0]).all(axis=1))
    for size in at_first_point[1 : 1 + MOST_REPEATS]:
        if size >= LEAST_ROWS and len(points) % size == 0 and (points[size:] == points[:-size]).all():
            return slice(-size, None)
    return slice(None)


def _complaint(text: str, widths: Counter[int], dimensions: int, species: int) -> str:
    """Say why the output cannot be read. `widths` counts the lines of numbers by their length."""
    names = ["u"] if species == 1 else [f"u{n + 1}" for n in range(species)]
    layout = " ".join([*"xyz"[:dimensions], *names])
    expected = f"expected a row `{layout}` for each point"
    if not text.strip():
        return f"it wrote nothing; {expected}"
    columns = dimensions + species
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    if count >= LEAST_ROWS or width > columns:
        amount = "few" if width < columns else "many"
        return f"its rows have too {amount} columns, {width} in place of {columns}; {expected}"
    last_line = text.strip().splitlines()[-1][:QUOTED_CHARACTERS]
    return f"its output holds no table of numbers; {expected}. Its last line is {last_line!r}"
