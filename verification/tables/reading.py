"""Read a table as spreadsheets, MATLAB and Fortran save them. Ambiguity is an error, never a guess."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from problems.errors import InputError, unknown
from problems.files import located, read_text

MAX_ROWS = 10_000

_NAMES = {
    "step": "h dx dy dz dr dt k tau δx δt deltax deltat step stepsize timestep spacing gridspacing meshsize",
    "cells": "n nx ny nt cells ncells numcells cellcount elements nelements steps nsteps intervals",
    "error": "error errors err e l1 l2 linf norm rmse rms",
    "value": "value values val quantity result f phi q qoi solution",
}
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+))(?:[eEdDqQ]([-+]?\d+)|([-+]\d{3}))?(?:/(\d+))?(%?)")
_TIDY = str.maketrans({"−": "-", "–": "-", "\u00a0": "", "\u202f": "", "\u200b": "", "'": "", "’": "", '"': ""})


@dataclass(frozen=True)
class Study:
    """Results at steps that shrink. `results` are errors, or the values of a computed quantity."""

    step_name: str
    result_name: str
    steps: tuple[float, ...]
    results: tuple[float, ...]
    are_errors: bool
    dimensions: int | None  # where the steps were derived from cell counts


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    @property
    def numbers(self) -> int:
        return sum(map(_is_number, self.cells))


def _bare(cell: str) -> str:
    return re.sub(r"(?<=\d) (?=\d{3}\b)", "", unicodedata.normalize("NFKC", cell.translate(_TIDY)).strip())


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(cell)))


def read_study(path: Path, columns: dict[str, str | None], dimensions: int | None = None) -> Study:
    """`columns` may give a name or a number for any of step, cells, error and value."""
    text = read_text(path)
    with located(path):
        if dimensions is not None and dimensions not in (1, 2, 3, 4):
            raise InputError(f"--dim must be from 1 to 4, not {dimensions}")
        header, rows = _split(text)
        chosen = {role: _locate(name, header) for role, name in columns.items() if name}
        size_role, size = _column(("step", "cells"), chosen, header, rows)
        result_role, result = _column(("error", "value"), chosen, header, rows)
        if size == result:
            raise InputError(f"the column '{header[size]}' cannot be both the {size_role} and the {result_role}")
        if dimensions and size_role == "step":
            raise InputError(f"--dim applies to cell counts, but '{header[size]}' is a step; use --cells for counts")
        last = max((row.line for row in rows if row.numbers >= 2), default=0)
        rows = [row for row in rows if _is_data(row, header, size, result, row.line > last)]
        mark = _decimal_mark([row.cells[column] for row in rows for column in (size, result)])
        pairs: dict[float, float] = {}
        for row in rows:
            with located(f"line {row.line}"):
                step = _step(row.cells[size], mark, (dimensions or 1) * (size_role == "cells"))
                value = _number(row.cells[result], mark)
                if pairs.setdefault(step, value) != value:
                    raise InputError(f"{header[size]} = {row.cells[size]} appears twice, with different results")
        needed = 2 if result_role == "error" else 3
        if len(pairs) < needed:
            raise InputError(f"at least {needed} rows of numbers are needed, and there are {len(pairs)}")
    steps, results = zip(*sorted(pairs.items(), reverse=True))
    counted = (dimensions or 1) if size_role == "cells" else None
    return Study(header[size], header[result], steps, results, result_role == "error", counted)


def _split(text: str) -> tuple[list[str], list[_Row]]:
    """The header and the rows under it, by whichever delimiter makes the most of the file into numbers."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"\u00a0-=:+')]
    if len(lines) > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows")

    def cells(line: str, delimiter: str) -> list[str]:
        if delimiter == "  ":
            return re.split(r"\s{2,}|\t", line.strip())
        line = line.strip().replace("\t", " ") if delimiter == " " else line
        return [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))]

    def score(rows: list[_Row]) -> tuple[int, int, int]:
        data = [row for row in rows if row.numbers >= 2]
        words = sum(len([cell for cell in row.cells if cell]) - row.numbers for row in data)
        return len(data), -words, sum(len(row.cells) == len(data[0].cells) for row in rows) if data else 0

    comments = {number for number, line in lines if re.match(r"\s*(?!#[A-Z/0]+[!?]|#N/A)[#%!]", line)}
    readings = [
        [_Row(n, cells(line.lstrip(" #%!") if n in comments else line, d)) for n, line in lines]
        for d in (*"\t;,| ", "  ")
    ]
    rows = max(readings, key=lambda rows: score([row for row in rows if row.line not in comments or row.numbers < 2]))
    is_data = [row.line not in comments and row.numbers >= 2 and not _roles(row.cells) for row in rows]
    if not any(is_data):
        raise InputError("no rows with two numbers were found; a table needs a step column and a result column")
    first = is_data.index(True)
    width = len(rows[first].cells)
    above = [row for row in rows[:first] if sum(map(bool, row.cells)) >= 2 and not row.numbers]
    if not above:
        return [f"column {n + 1}" for n in range(width)], [row for row in rows[first:] if row.line not in comments]
    header = max(reversed(above), key=lambda row: (len(_roles(row.cells)), len(row.cells) == width))
    names = [cell for cell in header.cells if not re.fullmatch(r"[(\[].*[)\]]", cell) or len(header.cells) == width]
    return names, [row for row in rows if row.line > header.line and row.line not in comments]


def _role(name: str) -> str | None:
    plain = re.sub(r"[(\[].*?[)\]]", "", name).lower().replace("∆", "δ")
    words = re.findall(r"[^\W_]+", plain)
    for role, names in _NAMES.items():
        if "".join(words) in names.split():
            return role
    return "error" if {"error", "err"} & set(words) or plain.strip().endswith(("err", "error")) else None


def _roles(cells: list[str]) -> set[str]:
    return {role for cell in cells if (role := _role(cell))}


def _locate(name: str, header: list[str]) -> int:
    for candidates in (header, [cell.lower() for cell in header]):
        for spelling in (name.strip(), name.strip().lower()):
            if spelling in candidates:
                return candidates.index(spelling)
    if name.isdecimal() and 1 <= int(name) <= len(header):
        return int(name) - 1
    raise unknown("column", name, header)


def _column(roles: tuple[str, str], chosen: dict[str, int], header: list[str], rows: list[_Row]) -> tuple[str, int]:
    flags = " or ".join(f"--{role}" for role in roles)
    if given := [role for role in roles if role in chosen]:
        if len(given) > 1:
            raise InputError(f"give {flags}, not both")
        return given[0], chosen[given[0]]
    found = [
        (role, i) for role in roles for i, name in enumerate(header) if _role(name) == role and i not in chosen.values()
    ]
    data = [row for row in rows if row.numbers >= 2]
    found = [(role, i) for role, i in found if len({tuple(row.cells[i : i + 1]) for row in data}) > 1] or found
    rivals = [(role, i) for role, i in found if role == found[0][0]]
    if len(rivals) == 1:
        return rivals[0]
    names = ", ".join(repr(header[i]) for _, i in rivals) or ", ".join(map(repr, header))
    raise InputError(
        f"it is ambiguous which of {names} holds the {' or '.join(roles)}; give its name or number with {flags}"
    )


def _is_data(row: _Row, header: list[str], size: int, result: int, in_footer: bool) -> bool:
    """Notes, units and repeated headers are skipped. Anything that may be a damaged row of data is refused."""
    step, value = ([*row.cells, *[""] * len(header)][column] for column in (size, result))
    is_label = in_footer and re.fullmatch(r"(?!nan|inf|na$)[a-z :]+", step.lower())
    if not (_is_number(step) or (_is_number(value) and not is_label)):
        return False
    if any(row.cells[len(header) :]):
        raise InputError(
            f"line {row.line} has more cells than the header's {len(header)}; if its commas are decimal marks, "
            "that is ambiguous, so save the file with semicolons or with decimal points"
        )
    for column, cell in ((size, step), (result, value)):
        if not _is_number(cell):
            raise InputError(f"line {row.line}: {header[column]} is {cell[:40]!r}, which is not a finite number")
    return True


def _is_grouped(digits: str, mark: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", digits))


def _decimal_mark(cells: list[str]) -> str | None:
    """The mark that some cell uses in a way that cannot be a thousands separator."""
    for mark, other in (",.", ".,"):
        for cell in map(_bare, cells):
            if cell.rfind(mark) > cell.rfind(other) and not _is_grouped(cell, mark):
                return mark
    return None


def _number(cell: str, mark: str | None) -> float:
    parts = _NUMBER.fullmatch(_bare(cell))
    assert parts
    digits, exponent = parts[1], parts[2] or parts[3] or "0"
    if mark is None and "," in digits:
        raise InputError(f"{cell!r} is ambiguous: its comma may mark decimals or thousands; write it with a point")
    thousands = "." if mark == "," else ","
    if _is_grouped(digits.split(mark or ".")[0], thousands) and exponent == "0":
        digits = digits.replace(thousands, "")
    try:
        value = float(f"{digits.replace(',', '.')}e{exponent}") / int(parts[4] or 1) / (100 if parts[5] else 1)
    except (ValueError, ArithmeticError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{cell[:40]!r} is not a finite number")
    return value


def _step(cell: str, mark: str | None, dimensions: int) -> float:
    """The step in `cell`; or with `dimensions`, the relative spacing that its count of cells implies."""
    if dimensions and any(_is_grouped(_bare(cell), separator) for separator in ",.".replace(mark or "?", "")):
        cell = re.sub("[.,]", "", cell)
    value = _number(cell, mark)
    if value <= 0:
        raise InputError(f"a step or cell count must be positive, not {cell}")
    if dimensions and value != round(value):
        raise InputError(f"a cell count must be a whole number, not {cell}; if it is a spacing, use --step")
    return value ** (-1 / dimensions) if dimensions else value
