"""A platform's gradebook or worksheet: who is in the class, and where their marks go."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from problems.errors import InputError, unknown
from problems.files.reading import decode, located, read_bytes
from reports.machine import for_excel

MAX_BYTES = 20_000_000
TOP_ROWS = 5  # the header is among these, even under a title
ROWS_WITH_POINTS = 4  # Canvas's row of points is among these, and shows the decimal mark
FEWEST_MOODLE_COLUMNS = 7  # its worksheet has at least these, in any language
BLACKBOARD_LOGIN_COLUMN = 2  # its headers may be in any language, but its logins are always third
_LOGINS = (
    "sis login id",
    "username",
    "user name",
    "login",
    "login id",
    "email address",
    "email",
    "e-mail address",
    "e-mail",
)
_PLAIN = ("student", "student id", "id")  # in a list that the lecturer made
_CANVAS_COLUMN = re.compile(r"(.+) \(\d+\)")
_BLACKBOARD_COLUMN = re.compile(r"(.+?) *\[[^\]:]+: *(\d+(?:[.,]\d+)?)[^\]]*\] *\|\d+")  # a total has "up to" there
_KEPT = ("EX", "N/A")  # Canvas: excused, and not assigned


def folded(text: str) -> str:
    """Letters and digits alone, for comparing names."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


@dataclass(frozen=True)
class Member:
    """`number` is the platform's own, which its file names carry."""

    id: str
    row: int
    number: str = ""
    name: str = ""
    group: str = ""
    lateness: str = ""


@dataclass(frozen=True)
class Roster:
    platform: str  # Canvas, Moodle, Blackboard, or nothing
    rows: list[list[str]]  # the header first
    delimiter: str
    id_column: int
    members: tuple[Member, ...]
    without_id: tuple[str, ...]

    @property
    def header(self) -> list[str]:
        return self.rows[0]

    def _marked_columns(self) -> dict[int, str]:
        """Each column that takes marks, with its title."""
        if self.platform == "Moodle":
            return {index: "Grade" for index in [_find(self.header, "grade")] if index is not None}
        pattern = {"Canvas": _CANVAS_COLUMN, "Blackboard": _BLACKBOARD_COLUMN}.get(self.platform)
        matches = (pattern and pattern.fullmatch(name.strip()) for name in self.header)
        return {n: match[1] for n, match in enumerate(matches) if match and "read only" not in self._points_cell(n)}

    def _points_row(self) -> int | None:
        """Canvas has it last among the rows above the students."""
        above = [n for n in range(1, self.members[0].row) if self.rows[n][0].strip()]
        return above[-1] if above and self.platform == "Canvas" else None

    def _points_cell(self, column: int) -> str:
        row = self._points_row()
        return "" if row is None else self.rows[row][column]

    def _most(self, column: int, member: Member) -> float | None:
        """What the platform has this mark out of."""
        if self.platform == "Moodle":
            return _number((self.rows[member.row] + [""])[column + 1])
        match = _BLACKBOARD_COLUMN.fullmatch(self.header[column].strip())
        return _number(match[2] if match else self._points_cell(column))

    def column_for(self, chosen: str | None, titles: Sequence[str]) -> int | None:
        """The column for the marks: the one named, or titled like the assignment, or the only one if it is empty.

        None means a new one.

        Args:
            chosen: What --column says, if it is given.
            titles: The names by which the assignment goes.
        """
        columns = self._marked_columns()
        if chosen is not None:
            return self._column_named(chosen, columns)
        if self.platform == "Moodle":
            if not columns or self._most(min(columns), self.members[0]) is None:
                raise InputError("the worksheet has no Grade out of a maximum; if it is not in English, give --column")
            return min(columns)
        alike = [n for n, title in columns.items() if folded(title) in map(folded, titles)]
        if len(alike) == 1:
            return alike[0]
        if len(columns) == 1 and self._has_no_marks(min(columns)):
            return min(columns)
        return None

    def _column_named(self, chosen: str, columns: Mapping[int, str]) -> int:
        wanted = folded(chosen)
        exact = [n for n, name in enumerate(self.header) if wanted in (folded(name), folded(columns.get(n, "")))]
        near = exact or [n for n, title in columns.items() if wanted in folded(title)]
        if len(near) != 1 or near[0] == self.id_column or not wanted:
            choices = ", ".join(repr(self.header[n]) for n in near or columns or range(len(self.header)))
            raise InputError(f"--column {chosen!r} does not single out a column for the marks among {choices}")
        return near[0]

    def _has_no_marks(self, column: int) -> bool:
        return all(_number(self.rows[member.row][column]) is None for member in self.members)

    def filled(
        self, column: int | None, title: str, scores: Mapping[str, float | None], most: float
    ) -> tuple[bytes, list[str]]:
        """The file with the marks in it, and what the lecturer should know about that.

        Args:
            column: Where the marks go. None adds a column.
            title: The heading of an added column.
            scores: By student ID. None leaves that student's cell as it is.
            most: What the scores are out of.
        """
        rows, notes = [list(row) for row in self.rows], []
        if is_new := column is None:
            column, rows = len(self.header), [[*row, ""] for row in rows]
            rows[0][-1] = title
            if (points := self._points_row()) is not None:
                rows[points][-1] = self._written(most)
            if self._marked_columns():
                notes.append("No column is plainly this assignment's, so a new one was added; --column names one.")
        assert column is not None
        for member in self.members:
            row, score = rows[member.row], scores.get(member.id)
            out_of = most if is_new else self._most(column, member) or most
            if row[column].strip() in _KEPT and score is not None:
                notes.append(f"{member.id} is marked {row[column]} there, and that was kept.")
            elif score is not None:
                if out_of != most:
                    notes.append(f"The marks are scaled from {most:g} to {out_of:g} points.")
                if _number(row[column]) is not None:
                    notes.append("Marks that were in that column are replaced.")
                row[column] = self._written(score * out_of / most)
        notes = [f"The marks are in the column {rows[0][column]!r}.", *dict.fromkeys(notes)]
        return for_excel(rows, ";" if self.delimiter == ";" else ","), notes

    def _written(self, value: float) -> str:
        has_commas = self.delimiter == ";" or any(
            re.fullmatch(r"\d+,\d\d", cell) for row in self.rows[:ROWS_WITH_POINTS] for cell in row
        )
        return f"{round(value, 2):g}".replace(".", "," if has_commas else ".")


def _number(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(r"\s*-?\d+([.,]\d+)?\s*", text) else None


def _find(header: Sequence[str], *names: str) -> int | None:
    known = [" ".join(name.lower().split()) for name in header]
    return next((known.index(name) for name in names if name in known), None)


def read_roster(path: Path, id_column: str | None = None) -> Roster:
    """A platform's export, or a lecturer's own list.

    Args:
        path: The CSV file.
        id_column: The heading of the column with the students' IDs. By default it is looked for.
    """
    raw = read_bytes(path, MAX_BYTES)
    with located(path):
        if raw.startswith((b"PK", b"\xd0\xcf")):
            raise InputError("this is a workbook; give the CSV as the platform exports it")
        rows, delimiter = _table(decode(raw, path))
        header, platform = rows[0], _platform(rows)
        index = _id_column(rows, platform, id_column)
        numbers = {"Canvas": _find(header, "id"), "Moodle": 0}.get(platform)
        name, group, status = (_find(header, word) for word in ("full name", "group", "status"))
        name = 1 if platform == "Moodle" and name is None and index > 1 else name

        def cell(row: list[str], column: int | None) -> str:
            return "" if column is None else unicodedata.normalize("NFC", row[column].strip())

        students = [(n, row) for n, row in enumerate(rows[1:], 1) if numbers is None or cell(row, numbers)]
        members = tuple(
            Member(
                cell(row, index),
                n,
                re.sub(r"[.,]0+$|\D", "", cell(row, numbers)),
                cell(row, name),
                cell(row, group),
                "".join(re.findall(r"[^-]*\blate\b", cell(row, status))).strip(),
            )
            for n, row in students
            if cell(row, index)
        )
        if not members:
            raise InputError(f"it lists no student with a login in the column {header[index]!r}")
        nameless = tuple(", ".join(filter(None, row[:2])) for _, row in students if not cell(row, index))
    return Roster(platform, rows, delimiter, index, members, nameless)


def _table(text: str) -> tuple[list[list[str]], str]:
    """From the header on, which is the first row that names the students' column."""
    text = re.sub(r"\Asep=.\n", "", text)
    try:
        tables = {
            mark: list(csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=mark != "\t")) for mark in ",;\t"
        }
    except csv.Error as error:
        raise InputError(f"it is not CSV: {error}") from None
    delimiter = max(tables, key=lambda mark: sum(len(row) for row in tables[mark][:TOP_ROWS]))
    rows = [row for row in tables[delimiter] if any(cell.strip() for cell in row)]
    first = next(
        (n for n, row in enumerate(rows[:TOP_ROWS]) if _find(row, *_LOGINS, *_PLAIN, "identifier") is not None), 0
    )
    if len(rows := rows[first:]) < 2:
        raise InputError("it needs a header, and a row for each student")
    width = len(rows[0])
    for row in (row for row in rows if any(cell.strip() for cell in row[width:])):
        raise InputError(f"the row of {row[0]!r} has more cells than the header")
    return [(row + [""] * width)[:width] for row in rows], delimiter


def _platform(rows: list[list[str]]) -> str:
    header = rows[0]
    if _find(header, "id") is not None and _find(header, "sis login id", "section") is not None:
        return "Canvas"
    has_participants = all(re.fullmatch(r"\D{6,}\d+", row[0]) for row in rows[1:])  # "Participant 123", translated
    if _find(header, "identifier") == 0 or (len(header) >= FEWEST_MOODLE_COLUMNS and has_participants):
        return "Moodle"
    has_columns = any(map(_BLACKBOARD_COLUMN.fullmatch, header))
    return "Blackboard" if has_columns or _find(header, "last access") is not None else ""


def _id_column(rows: list[list[str]], platform: str, chosen: str | None) -> int:
    header = rows[0]
    if chosen is not None:
        if (index := _find(header, " ".join(chosen.lower().split()))) is None:
            raise unknown("column", chosen, header)
        return index
    addresses = [n for n in range(len(header)) if all(re.fullmatch(r"\S+@\S+", row[n].strip()) for row in rows[1:])]
    by_place = BLACKBOARD_LOGIN_COLUMN if platform == "Blackboard" else None
    for index in (_find(header, *_LOGINS), *addresses[:1], by_place, None if platform else _find(header, *_PLAIN)):
        if index is not None:
            return index
    raise InputError("no column holds logins or e-mail addresses, so the IDs cannot be told; --id-column names one")
