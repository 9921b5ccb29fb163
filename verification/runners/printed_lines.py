"""The lines that a program prints, and the numbers in them. The output is read as a stream, however long it is."""

import io
import math
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from typing import IO, NamedTuple

from problems.files.reading import decode, encoding_of
from schemes.faults import Stalled

LONGEST_LINE = 5000  # characters; a longer one is read in pieces, none of which is a row
LINES_BETWEEN_LOOKS = 50_000  # at the clock
FEWEST_ROWS = 3  # that begin with a species' name, for the output to be read species by species
HEAD_BYTES = 1000  # enough to tell the encoding
TAIL_BYTES = 20_000  # enough to tell what is wrong with an output that holds no solution
LARGEST_EXPONENT = 400  # beyond the range of a double, so a larger one changes nothing
EXPONENT_CHARACTERS = 9  # no more are read, since `int` refuses very long strings

# Fortran writes 1.5D-03, drops the letter from 1.5-103, and fills a field that is too narrow with stars.
_NUMBER = re.compile(r"[-+]?(?=\.?\d)(\d*)\.?(\d*)(?:[edq]([-+]?\d+)|(?<=\.\d)([-+]\d{3})|(?<=\d\d)([-+]\d{3}))?", re.I)
_NOT_FINITE = re.compile(r"[-+]?(?:nan(?:\(\w*\))?|na|inf(?:inity)?|\d\.#\w+|\*{3,})", re.I)
_FIELD = re.compile(r"[^\s,;|()\[\]\"=]+(?:\(\w*\))?")
_FIRST_WORD = re.compile(r"[\s\"]*(\w*)[\":,;]*(.*)", re.S)
_R_INDEX = re.compile(r"^\s*\[\d+,?\]\s")  # what R puts before a printed row
_JOINED = re.compile(r"(?<=\d)(?=-\d*\.)")  # in fixed widths, a minus sign may take the only space
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_ALIKE = str.maketrans("123456789", "0" * 9)

Shape = tuple[bool, ...]
"""For each field of a line, whether it is a number."""


class Number(NamedTuple):
    """A printed number, with its significant `digits` and the `unit` of the last one."""

    value: float
    digits: int = 0
    unit: float = 0.0


@dataclass(frozen=True)
class Printed:
    """The output in `file`, which must have been read by the `deadline`, on the monotonic clock.

    With a `label`, it is only the lines that begin with that word, and without it.
    """

    file: IO[bytes]
    deadline: float = math.inf
    label: str = ""

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number. Blank lines and comments are left out."""
        self.file.seek(0)
        encoding = encoding_of(self.file.read(HEAD_BYTES))
        self.file.seek(0)
        text = io.TextIOWrapper(self.file, encoding.replace("utf-8", "utf-8-sig"), errors="replace")
        try:
            for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE), ""), 1):
                if number % LINES_BETWEEN_LOOKS == 0 and time.monotonic() > self.deadline:
                    raise Stalled(f"its output could not be read within the time limit; it has over {number:,} lines")
                if self.label:
                    first_word, line = _FIRST_WORD.fullmatch(line).groups()  # type: ignore[union-attr]
                    line = line if first_word == self.label else ""
                if (line := line.strip()) and line[0] != "#":
                    yield number, line
        finally:
            text.detach()

    def has_rows(self, columns: int) -> bool:
        """Whether several of its lines are so many `columns` of numbers, and nothing else."""
        rows = (line for _, line in self.lines() if shape_of(line, columns) == (True,) * columns)
        return len(list(islice(rows, FEWEST_ROWS))) == FEWEST_ROWS

    def last_lines(self) -> list[str]:
        """Those at its end, without the blank ones."""
        size = self.file.seek(0, io.SEEK_END)
        self.file.seek(max(size - TAIL_BYTES, 0))
        return [line.strip() for line in decode(self.file.read()).split("\n") if line.strip()]


def fields_of(line: str, columns: int) -> list[str]:
    """Those of a `line` that should hold so many `columns` of numbers. That count tells a decimal comma apart."""
    line = _JOINED.sub(" ", _R_INDEX.sub("", line))
    fields = _FIELD.findall(line)
    if "," in line and "." not in line and sum(map(is_number, fields)) != columns:
        with_points = _FIELD.findall(_DECIMAL_COMMA.sub(".", line))
        return with_points if len(with_points) > 1 else fields
    return fields


def shape_of(line: str, columns: int) -> Shape:
    """The arguments are as in `fields_of`. The digits do not matter, so the lines of a long log are parsed once."""
    return _shape_of(line.translate(_ALIKE), columns)


@lru_cache(maxsize=4096)
def _shape_of(line: str, columns: int) -> Shape:
    return tuple(map(is_number, fields_of(line, columns)))


def is_number(field: str) -> bool:
    """Whether `field` is a number, or what a program prints in place of one that is not finite."""
    return bool(_NUMBER.fullmatch(field) or _NOT_FINITE.fullmatch(field))


def number_of(field: str) -> Number:
    """NaN unless `field` is a finite number."""
    match = _NUMBER.fullmatch(field)
    if not match:
        return Number(math.nan)
    sign = "-" if field.startswith("-") else ""
    whole, decimals, *exponents = match.groups()
    written = next(filter(None, exponents), "0")  # at most one of the forms of an exponent has matched
    exponent = max(-LARGEST_EXPONENT, min(int(written[:EXPONENT_CHARACTERS]), LARGEST_EXPONENT))
    value = float(f"{sign}{whole}.{decimals}0e{exponent}")
    return Number(value, len((whole + decimals).lstrip("0")), float(f"1e{exponent - len(decimals)}"))
