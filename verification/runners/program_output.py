"""The rows `x [y [z]] u1 u2 ...` among whatever else a program prints."""

import re
from collections import Counter
from itertools import groupby

import numpy as np

from problems.compiled import Array
from schemes.faults import SchemeCrash
from verification.worker.output import SolverOutput

# Fortran writes 1.5D-03, drops the letter from 1.5-103, and fills a field that is too narrow with stars.
_NUMBER = re.compile(r"[-+]?(?=\.?\d)(\d*)\.?(\d*)(?:[edq]([-+]?\d+)|(?<=\.\d)([-+]\d{3})|(?<=\d\d)([-+]\d{3}))?", re.I)
_NO_NUMBER = re.compile(r"[-+]?(?:nan(?:\(\w*\))?|na|inf(?:inity)?|1\.#\w+|\*{3,})", re.I)
_TOKEN = re.compile(r"[^\s,;|()\[\]\"]+(?:\(\w*\))?")
_R_INDEX = re.compile(r"^\s*\[\d+,?\]\s")  # what R puts before a printed row
_JOINED = re.compile(r"(?<=\d)(?=-\d*\.)")  # in fixed widths, a minus sign may take the only space
Number = tuple[float, int, float]  # the value, its significant digits, and the unit of the last one


def read_rows(text: str, dimensions: int, species: int, cells: int, asked: frozenset[str]) -> SolverOutput:
    wanted = dimensions + species
    lines = [_numbers(line) for line in text.splitlines() if line.strip()]
    blocks = [list(block) for fits, block in groupby(lines, lambda row: len(row) == wanted) if fits]
    widths = Counter(len(row) for row in lines if row)
    if not blocks or widths[wanted] < max(3, max(widths.values()) / 4):
        raise SchemeCrash(_complaint(text, widths, dimensions, species))
    # A banner may hold numbers too: a line or two apart from the table, or a count of the cells at its head or foot.
    rows = [row for block in blocks if len(block) > 2 or max(map(len, blocks)) < 3 for row in block]
    for end in (0, -1):
        if rows[end][0][2] == 1 and rows[end][0][0] - cells in (0, 1):
            del rows[end]
    values, digits, units = np.array(rows).T
    longest = digits == digits.max(axis=1, keepdims=True)  # shorter ones may only have dropped their zeros
    rounding = (units * longest).max(axis=1) / 2
    last = _last_snapshot(values[:dimensions].T)
    return SolverOutput(
        values[:dimensions, last].T, values[dimensions:, last], asked, *np.split(rounding, [dimensions])[::-1]
    )


def _numbers(line: str) -> list[Number]:
    """Nothing, unless the line holds only numbers."""
    row = []
    for token in _TOKEN.findall(_JOINED.sub(" ", _R_INDEX.sub("", line))):
        if number := _NUMBER.fullmatch(token):
            whole, decimals, *exponents = number.groups()
            exponent = max(-400, min(int(next(filter(None, exponents), "0")[:9]), 400))
            value = float(f"{'-' * (token[0] == '-')}{whole}.{decimals}0e{exponent}")
            row.append((value, len((whole + decimals).lstrip("0")), float(f"1e{exponent - len(decimals)}")))
        elif _NO_NUMBER.fullmatch(token):
            row.append((np.nan, 0, 0.0))
        else:
            return []
    return row


def _last_snapshot(points: Array) -> slice:
    """A program may print its whole grid several times. The last one is that of the horizon."""
    for size in np.flatnonzero((points == points[0]).all(axis=1))[1:8]:
        if size > 2 and len(points) % size == 0 and (points[size:] == points[:-size]).all():
            return slice(-size, None)
    return slice(None)


def _complaint(text: str, widths: Counter[int], dimensions: int, species: int) -> str:
    layout = " ".join([*"xyz"[:dimensions], *(f"u{n + 1}" if species > 1 else "u" for n in range(species))])
    expected = f"expected a row `{layout}` for each point"
    if not text.strip():
        return f"it wrote nothing; {expected}"
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    if count > 2 or width > dimensions + species:
        amount = "few" if width < dimensions + species else "many"
        return f"its rows have too {amount} columns, {width} in place of {dimensions + species}; {expected}"
    return f"its output holds no table of numbers; {expected}. Its last line is {text.strip().splitlines()[-1][:100]!r}"
