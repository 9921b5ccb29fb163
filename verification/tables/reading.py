"""The studies in a table: steps, each with a column of errors or of values. Ambiguity is an error, never a guess."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from problems.errors import InputError, unknown
from problems.files.reading import located
from verification.tables.columns import role_of, words_of
from verification.tables.layouts import SIZES, read_sheets
from verification.tables.numbers import Number, decimal_mark, is_blank, is_number, read_number, roughly
from verification.tables.rates import confirmation
from verification.tables.sheets import Row, Sheet

_SUMMARY = re.compile(r"(total|sum|mean|average|avg|median|fit|slope|order|expected|theor\w+)s?\b.{0,20}", re.I)
MAX_STUDIES = 200
MAX_RATIO = 100  # a larger --ratio is surely a slip
MOST_SUMMARY_NOTES = 3  # more would bury the verdict
TYPICAL_ROWS = 200  # enough to tell what a column holds
COUNTS = ("cells", "unknowns")  # the sizes that grow under refinement


@dataclass(frozen=True)
class ConvergenceTable:
    """Results at steps that shrink. `results` are errors, or the values of a computed quantity."""

    step_name: str
    result_name: str
    steps: tuple[float, ...]
    results: tuple[float, ...]
    are_errors: bool
    dimensions: int | None  # where the steps were derived from cell counts
    notes: tuple[str, ...] = ()
    dimensions_are_known: bool = True
    hinted_dimensions: int = 1  # by its rates


@dataclass(frozen=True)
class Choices:
    """`columns` may give a name or a number for any of step, cells, error and value."""

    columns: Mapping[str, str | None] = field(default_factory=dict)
    dimensions: int | None = None
    ratio: float | None = None

    def __post_init__(self) -> None:
        if self.dimensions is not None and self.dimensions not in (1, 2, 3, 4):
            raise InputError(f"--dim must be from 1 to 4, not {self.dimensions}")
        if self.ratio is not None and not 1 < self.ratio <= MAX_RATIO:
            raise InputError(
                f"--ratio is by how much each row is finer than the one above: over 1, and at most {MAX_RATIO}"
            )
        for pair in (("step", "cells"), ("error", "value")):
            if all(map(self.columns.get, pair)):
                raise InputError("give --{} or --{}, not both".format(*pair))
        if self.ratio and (self.dimensions or self.columns.get("step") or self.columns.get("cells")):
            raise InputError("--ratio is for a table without steps, so it goes with none of --step, --cells and --dim")


def read_study(path: Path, columns: dict[str, str | None], dimensions: int | None = None) -> ConvergenceTable:
    """The first study in the file at `path`. `columns` and `dimensions` are as in `Choices`."""
    return read_studies(path, Choices(columns, dimensions))[0]


def read_studies(path: Path, choices: Choices) -> list[ConvergenceTable]:
    """Every study in the file at `path`, with the columns that the user's `choices` or else the header name."""
    with located(path):
        sheets = _joined(read_sheets(path))
        if not sheets:
            raise InputError("no rows with two numbers were found; a table needs a step column and a result column")
        studies, notes = _studies_and_notes(sheets, choices)
        if not studies:  # the longest table then says what it lacks
            longest = max(sheets, key=lambda sheet: len(sheet.rows))
            return list(_Reader(longest, choices).studies())
        if len(studies) > MAX_STUDIES:
            raise InputError(f"it has more than the limit of {MAX_STUDIES} columns of errors; choose one with --error")
    first, *others = studies
    return [replace(first, notes=(*first.notes, *notes)), *others]


def _studies_and_notes(sheets: Sequence[Sheet], choices: Choices) -> tuple[list[ConvergenceTable], list[str]]:
    """Among several sheets, a study is named after its own, and a sheet without results gets a note."""
    if len(sheets) == 1:
        return list(_Reader(sheets[0], choices).studies()), []
    studies, notes = [], []
    for sheet in sheets:
        reader, line = _Reader(sheet, choices), sheet.rows[0].line
        if reader.has_results():
            title = sheet.title or f"line {line}"
            studies += [replace(each, result_name=f"{each.result_name} ({title})") for each in reader.studies()]
        else:
            notes.append(f"The table at line {line} has no column of errors, and is left out.")
    return studies, notes


def _joined(sheets: Sequence[Sheet]) -> list[Sheet]:
    """A table goes on after a note or a repeated header, unless its steps begin again."""
    joined: list[Sheet] = []
    seen: set[tuple[str, ...]] = set()
    for sheet in sheets:
        sizes = [at for at, name in enumerate(sheet.header) if role_of(name) in SIZES]
        own = {tuple(row.cells[at] for at in sizes if at < len(row.cells)) for row in sheet.rows if row.is_data}
        begins_again = bool(own & seen) and (not sizes or sheet.title != joined[-1].title or len(own) > 1)
        if joined and sheet.header == joined[-1].header and not begins_again:
            joined[-1].rows.extend(sheet.rows)
            seen |= own
        else:
            joined.append(replace(sheet, rows=list(sheet.rows)))
            seen = own
    return joined


class _Reader:
    def __init__(self, sheet: Sheet, choices: Choices) -> None:
        self.header, self.choices = sheet.header, choices
        totals = [row for row in sheet.rows if row.numbers and any(map(_SUMMARY.fullmatch, row.words))]
        self.notes = [
            f"Line {row.line} is a summary ({row.words[0]}), and is left out." for row in totals[:MOST_SUMMARY_NOTES]
        ]
        self.sheet = replace(sheet, rows=[row for row in sheet.rows if row not in totals])
        self.data = replace(sheet, rows=[row for row in self.sheet.rows if row.is_data][:TYPICAL_ROWS])

    def has_results(self) -> bool:
        named = self.choices.columns.get("error") or self.choices.columns.get("value")
        return bool(self._matching(named) if named else self._with_role("error") or self._with_role("value"))

    def _matching(self, name: str) -> list[int]:
        """By its whole name, by its number, or by words of its name."""
        for alike in (str.strip, words_of):
            if found := [at for at, own in enumerate(self.header) if alike(own) == alike(name)]:
                return found
        if name.isdecimal():
            return [int(name) - 1] if 1 <= int(name) <= len(self.header) else []
        wanted = set(words_of(name))
        return [
            at
            for at, own in enumerate(self.header)
            if wanted and wanted <= set(words_of(own)) and role_of(own) != "rate"
        ]

    def _chosen(self, *roles: str) -> tuple[str, list[int]] | None:
        for role in roles:
            if name := self.choices.columns.get(role):
                if not (found := self._matching(name)):
                    raise unknown("column", name, filter(None, self.header))
                return role, found
        return None

    def _named_as(self, role: str) -> list[int]:
        return [at for at, name in enumerate(self.header) if role_of(name) == role]

    def _with_role(self, role: str) -> list[int]:
        """A column of text, or one that only numbers the rows, is none."""
        taken = {at for name in self.choices.columns.values() if name for at in self._matching(name)}
        values = {at: roughly(self.data.column(at)) for at in self._named_as(role)}
        numbers_rows = {at for at, own in values.items() if role in COUNTS and _are_row_numbers(own)}
        found = [at for at, own in values.items() if own and at not in taken | numbers_rows]
        varying = [at for at in found if len(set(values[at])) > 1]
        return varying if role in SIZES and len(self.data.rows) > 1 else varying or found

    def _first_present(self, *roles: str) -> tuple[str, list[int]]:
        for role in roles:
            if found := self._with_role(role):
                return role, found
        return "", []

    def _size(self) -> tuple[str, int | None]:
        role, found = self._chosen("step", "cells") or self._first_present(*SIZES)
        if self.choices.ratio:
            if role == "step":
                raise InputError(f"--ratio is for a table without steps, and this one has '{self.header[found[0]]}'")
            return "ratio", None
        if not found and (self._with_role("error") or self._chosen("error", "value")):
            names = ", ".join(map(repr, filter(None, self.header)))
            raise InputError(
                f"none of {names} is a step or a count that varies. If each row is finer than the one above by a "
                "factor, give that, as in --ratio 2; or name the column with --step or --cells"
            )
        if len(found) != 1 and not (found and role != "step" and self._in_proportion(found)):
            raise self._ambiguous(found, "step", "cells")
        if self.choices.dimensions and role == "step":
            raise InputError(
                f"--dim applies to cell counts, but '{self.header[found[0]]}' is a step; use --cells for counts"
            )
        return role, found[0]

    def _in_proportion(self, columns: Sequence[int]) -> bool:
        first, *others = (roughly(self.data.column(at)) for at in columns)
        return all(
            len(own) == len(first) and all(math.isclose(a * own[0], b * first[0]) for a, b in zip(first, own))
            for own in others
        )

    def _results(self) -> tuple[str, list[int]]:
        role, found = self._chosen("error", "value") or self._first_present("error", "value")
        if not found or (role == "value" and len(found) > 1):
            raise self._ambiguous(found, "error", "value")
        return role, found

    def _ambiguous(self, columns: Sequence[int], *roles: str) -> InputError:
        names = ", ".join(repr(self.header[at]) for at in columns or range(len(self.header)) if self.header[at])
        flags = " or ".join(f"--{role}" for role in roles)
        return InputError(
            f"it is ambiguous which of {names} holds the {' or '.join(roles)}; give its name or number with {flags}"
        )

    def studies(self) -> Iterator[ConvergenceTable]:
        too_long = [row for row in self.sheet.rows if row.is_data and any(row.cells[len(self.header) :])]
        if too_long:
            raise InputError(
                f"line {too_long[0].line} has more cells than the header's {len(self.header)}; if its commas are "
                "decimal marks, that is ambiguous, so save the file with semicolons or with decimal points"
            )
        size_role, size = self._size()
        role, results = self._results()
        if size in results:
            raise InputError(f"the column '{self.header[size]}' cannot be both the {size_role} and the {role}")
        for result in results:
            rows = self._rows(size, result, may_be_blank=len(results) > 1)
            for label, own in self._by_group(rows, size, result).items():
                study = self._study(own, size_role, size, result, role == "error")
                yield replace(study, result_name=study.result_name + label)

    def _rows(self, size: int | None, result: int, may_be_blank: bool) -> list[Row]:
        """Notes, units and repeated headers are skipped. Anything that may be a damaged row of data is refused."""
        last_line = max((row.line for row in self.sheet.rows if row.is_data), default=0)
        needed = [result] if size is None else [size, result]
        rows = []
        for row in self.sheet.rows:
            cells = (row.cells + [""] * len(self.header))[: len(self.header)]
            step = None if size is None else cells[size]
            if not _may_be_data(row, step, cells[result], last_line):
                continue
            if may_be_blank and size is not None and not cells[result].strip("- "):
                continue  # that method was not run on this grid
            for column in needed:
                if not is_number(cells[column]):
                    name, cell = self.header[column], cells[column]
                    raise InputError(f"line {row.line}: {name} is {cell[:40]!r}, which is not a finite number")
            rows.append(Row(row.line, cells))
        return rows

    def _by_group(self, rows: list[Row], size: int | None, result: int) -> dict[str, list[Row]]:
        """Where the steps come again, a column such as the degree tells the studies apart. A blank repeats it."""
        if size is None:
            return {"": rows}
        steps = {row.cells[size] for row in rows}
        if len(steps) == len({(row.cells[size], row.cells[result]) for row in rows}):
            return {"": rows}
        for at in (at for at in range(len(self.header)) if at not in (size, result)):
            groups: dict[str, list[Row]] = {}
            label = ""
            for row in rows:
                label = label if is_blank(row.cells[at]) else row.cells[at]
                groups.setdefault(f" ({self.header[at]} = {label})".replace("( = ", "("), []).append(row)
            if all(1 < len(own) == len({row.cells[size] for row in own}) for own in groups.values()):
                return groups
        return {"": rows}

    def _study(
        self, rows: list[Row], size_role: str, size: int | None, result: int, are_errors: bool
    ) -> ConvergenceTable:
        is_count = size_role in COUNTS
        levels = self._levels(rows, size, result, is_count)
        if len(levels) < (needed := 2 if are_errors else 3):
            raise InputError(f"at least {needed} rows of numbers are needed, and there are {len(levels)}")
        sizes, values, ordered = zip(*levels)
        dimensions = self._dimensions(sizes) if is_count else None
        name = self._step_name(size)
        notes, hinted = [*self.notes, *self._passed_over(ordered, size, result)], 1
        if are_errors and (printed := self._printed_rates(ordered, result)):
            try:
                dimensions, hinted, note = confirmation(printed, sizes, values, is_count, dimensions)
            except InputError as error:
                note = self._overruled(f"{error} of '{self.header[result]}' against '{name}'")
            if note:
                notes.append(note)
        fill = dimensions or 1
        return ConvergenceTable(
            step_name=name,
            result_name=self.header[result],
            steps=tuple(each.value ** (-1 / fill) if is_count else each.value for each in sizes),
            results=tuple(each.value for each in values),
            are_errors=are_errors,
            dimensions=fill if is_count else None,
            notes=tuple(notes),
            dimensions_are_known=not is_count or bool(dimensions),
            hinted_dimensions=hinted,
        )

    def _step_name(self, size: int | None) -> str:
        return f"step (each row {self.choices.ratio:g} times finer)" if size is None else self.header[size]

    def _levels(
        self, rows: list[Row], size: int | None, result: int, is_count: bool
    ) -> list[tuple[Number, Number, Row]]:
        """The size, the result and the row of each distinct step, coarsest first."""
        mark = decimal_mark(row.cells[column] for row in rows for column in (size, result) if column is not None)
        levels: dict[float, tuple[Number, Number, Row]] = {}
        for position, row in enumerate(rows):
            with located(f"line {row.line}"):
                if size is None:
                    step = Number((self.choices.ratio or 1) ** -position)
                else:
                    step = _step(row.cells[size], mark, is_count)
                value = read_number(row.cells[result], mark)
                _, first_value, _ = levels.setdefault(step.value, (step, value, row))
                if first_value.value != value.value:
                    at = size or 0
                    raise InputError(f"{self.header[at]} = {row.cells[at]} appears twice, with different results")
        return [levels[key] for key in sorted(levels, reverse=not is_count)]

    def _printed_rates(self, rows: Sequence[Row], result: int) -> list[tuple[str, list[str]]]:
        return [(self.header[at], [row.cells[at] for row in rows]) for at in self._rates_of(result)]

    def _overruled(self, disagreement: str) -> str:
        """Rates that disagree are only a note if the user named both columns, and otherwise an error."""
        named = [choice for choice in (*self.choices.columns.values(), self.choices.ratio) if choice]
        if len(named) < 2:
            raise InputError(
                f"{disagreement}, so the reading is uncertain; to insist on it, name both columns"
            ) from None
        return f"{disagreement[0].upper()}{disagreement[1:]}."

    def _passed_over(self, rows: Sequence[Row], size: int | None, result: int) -> list[str]:
        """Columns that may be errors under a name that we do not know."""
        if self.choices.columns.get("error") or self.choices.columns.get("value"):
            return []
        others = {at: name for at, name in enumerate(self.header) if role_of(name) is None and at not in (size, result)}
        values = {name: roughly([row.cells[at] for row in rows]) for at, name in others.items()}
        names = [repr(name) for name, own in values.items() if len(own) == len(rows) and 0 < own[-1] < own[0] / 2]
        if not names:
            return []
        return [f"Not judged, though it shrinks too: {', '.join(names)}; if that is an error, give --error."]

    def _dimensions(self, counts: Sequence[Number]) -> int | None:
        """16^2, 32^2, ... show them; 2^2, 2^3, ... do not."""
        shown = counts[0].directions if len({each.directions for each in counts}) == 1 else 0
        if shown and self.choices.dimensions not in (None, shown):
            raise InputError(f"--dim is {self.choices.dimensions}, but the grids are written in {shown} directions")
        return shown or self.choices.dimensions

    def _rates_of(self, result: int) -> list[int]:
        """Those that follow it directly; or, where all the rates come last, the one in the same place among them."""
        rates = [at for at in self._named_as("rate") if not _is_one_whole_number(self.data.column(at))]
        errors = sorted({result, *(at for at in self._named_as("error") if roughly(self.data.column(at)))})
        if len(errors) > 1 and rates and min(rates) > max(errors):
            return rates[errors.index(result) :][:1] if len(rates) == len(errors) else []
        following = [at for at in rates if at > result and not any(result < other < at for other in errors)]
        directly = [at for n, at in enumerate(following, 1) if at == result + n]
        if following:
            return directly or following
        return rates if len(errors) == 1 else []


def _is_one_whole_number(cells: Sequence[str]) -> bool:
    """Such a column, though it is called "order", gives the method's order and no observed one."""
    return all(map(str.isdecimal, cells)) and len(set(cells)) <= 1


def _are_row_numbers(values: Sequence[float]) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(values))


def _may_be_data(row: Row, step: str | None, value: str, last_line: int) -> bool:
    """`step` is None in a table without steps. Under the `last_line` of data, a word in its place is a label."""
    is_prose = bool(row.spans) and not row.is_data and len(row.words) > 1
    if is_prose:
        return False
    if step is None:
        return is_number(value) or row.is_data
    is_label = row.line > last_line and re.fullmatch(r"(?!nan|inf|na$)[a-z :]+", step.lower())
    return is_number(step) or (is_number(value) and not is_label)


def _step(cell: str, mark: str | None, is_count: bool) -> Number:
    number = read_number(cell, mark, is_count)
    if number.value <= 0:
        raise InputError(f"a step or cell count must be positive, not {cell}")
    if is_count and number.value != round(number.value):
        raise InputError(f"a cell count must be a whole number, not {cell}; if it is a spacing, use --step")
    return number
