"""Which words of a header belong to which column. Every word and every column must be accounted for."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from problems.errors import InputError
from verification.tables.columns import naturalness, role_of
from verification.tables.numbers import is_blank, is_number, roughly
from verification.tables.sheets import Row, Sheet

MOST_WORDS = 6  # in one name
MOST_TITLE_CELLS = 6  # a longer line is prose
HEADER_REACH = 4  # the header is among this many lines of words above the data
MOST_ALIGNED = 200  # words, and columns; it bounds the search and its recursion
SAMPLE_ROWS = 50  # enough to tell what a column holds
LEAST_SCORE = -2  # under this, even the best naming of the columns makes no sense
CLEAR_LEAD = 0.5  # by which the best naming must beat one that gives the columns other roles

Span = tuple[int, int]
Naming = tuple[float, tuple[str, ...]]  # a score, and a name for each column


def header_among(above: Sequence[Row], width: int) -> int | None:
    """Which of the rows `above` the data is the header of its `width` columns.

    Rows of units or of types may lie under it, and titles over it.
    """

    def promise(at: int) -> tuple[int, bool, int]:
        return len({role_of(cell) for cell in above[at].cells} - {None}), len(above[at].cells) == width, at

    named = [at for at, row in enumerate(above) if len(row.words) >= min(2, width) and len(row.words) > row.numbers]
    return max(named[-HEADER_REACH:], key=promise, default=None)


def sheet_of(above: Sequence[Row], rows: Sequence[Row], before: Sheet | None) -> Sheet:
    """A run of data under its header and title.

    Args:
        above: The lines above the data.
        rows: The data, and the notes that follow it.
        before: The previous sheet. Rows without a header of their own go on under its header.
    """
    rows = [_with_whole_labels(row) for row in rows if not row.is_comment]
    names, titles = _names_and_titles(above, rows, before)
    if rows[0].spans:
        rows = [_spread(row, rows, names) if row.is_data and len(row.cells) < len(names) else row for row in rows]
    short = [row for row in titles if len(row.cells) <= MOST_TITLE_CELLS]
    title = " ".join(short[-1].cells).strip(" :") if short else ""
    return Sheet(names, list(rows), title)


def _names_and_titles(
    above: Sequence[Row], rows: Sequence[Row], before: Sheet | None
) -> tuple[list[str], Sequence[Row]]:
    """The columns' names, and the lines over the header."""
    width = max(len(row.cells) for row in rows if row.is_data)
    at = header_among(above, width)
    if before is not None and (at is None or not above[at].names_columns):
        return before.header, above
    if at is None:
        return [f"column {n + 1}" for n in range(width)], above
    names = _aligned(above[at], rows, width) if above[at].spans else list(above[at].cells)
    if at > 0 and (joined := _under(above[at - 1], names)):
        return joined, above[: at - 1]
    return names, above[:at]


def _with_whole_labels(row: Row) -> Row:
    """In a line that is split at spaces, "very coarse" is one cell."""
    cells, spans = list(row.cells), list(row.spans)
    for at in reversed(range(1, len(spans) if row.is_data else 0)):
        left, right = cells[at - 1], cells[at]
        is_one_space_apart = spans[at][0] - spans[at - 1][1] == 1
        if is_one_space_apart and left in (*row.words, right) and not is_number(right) and not is_blank(right):
            cells[at - 1 : at + 1] = [f"{left} {right}"]
            spans[at - 1 : at + 1] = [(spans[at - 1][0], spans[at][1])]
    return replace(row, cells=cells, spans=spans)


def _under(upper: Row, names: list[str]) -> list[str] | None:
    """The names in a header of two rows, if `upper` spans columns that would otherwise have the same name."""
    repeated = {name for name in names if name and names.count(name) > 1}
    has_cell_for_each = not upper.spans and len(upper.cells) == len(names)
    if has_cell_for_each and (repeated or not all(names)) and len(upper.words) > 1:
        return _joined_by_cell(upper, names, repeated)
    if repeated and all(names.count(name) == len(upper.words) for name in repeated):
        return _joined_in_turn(upper, names, repeated)
    return None


def _joined_by_cell(upper: Row, names: list[str], repeated: set[str]) -> list[str]:
    """A cell of the upper row spans the blank ones after it."""
    spanning, joined = "", []
    for over, name in zip(upper.cells, names):
        spanning = over or spanning
        if name in repeated or (name and over and not role_of(name)):
            joined.append(f"{spanning} {name}")
        else:
            joined.append(name or over)
    return [name.strip() for name in joined]


def _joined_in_turn(upper: Row, names: list[str], repeated: set[str]) -> list[str]:
    """The n-th column of a repeated name gets the n-th word of the upper row."""
    return [
        f"{upper.words[names[:at].count(name)]} {name}" if name in repeated else name for at, name in enumerate(names)
    ]


def _extents(rows: Sequence[Row], width: int) -> list[Span] | None:
    """Where each column lies, if the full rows keep their columns apart."""
    full = [row.spans for row in rows if row.is_data and len(row.cells) == width]
    extents = [(min(start for start, _ in own), max(end for _, end in own)) for own in zip(*full)]
    return extents if all(left[1] <= right[0] for left, right in pairwise(extents)) else None


def _overlaps(one: Span, other: Span) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _aligned(header: Row, rows: Sequence[Row], width: int) -> list[str]:
    """The best way to share the words out among the columns. It is an error if there is no clear one."""
    namings: list[Naming] = []
    if max(len(header.cells), width) <= MOST_ALIGNED:
        namings = _HeaderAlignment(header, rows, width).best(0, 0)
    if not _has_clear_winner(namings):
        raise InputError(
            f"line {header.line}: it cannot be told which of the header's {len(header.cells)} words belong to which "
            f"of the {width} columns; put commas or tabs between the cells"
        )
    return list(namings[0][1])


def _has_clear_winner(namings: Sequence[Naming]) -> bool:
    if not namings or namings[0][0] < LEAST_SCORE:
        return False
    if len(namings) == 1:
        return True
    (score, names), (next_score, next_names) = namings
    return score - next_score >= CLEAR_LEAD or list(map(role_of, names)) == list(map(role_of, next_names))


class _HeaderAlignment:
    """Scores the ways to name the columns, by the words' sense, their places and what the columns hold."""

    def __init__(self, header: Row, rows: Sequence[Row], width: int) -> None:
        full = [row for row in rows if row.is_data and len(row.cells) == width]
        self.words, self.spans, self.width = header.cells, header.spans, width
        self.columns = list(zip(*(row.cells for row in full[:SAMPLE_ROWS])))
        self.extents = _extents(rows, width) or []
        self.has_gaps = len(full) < sum(row.is_data for row in rows)
        self._known: dict[tuple[int, int], list[Naming]] = {}

    def best(self, word: int, column: int) -> list[Naming]:
        """The two best ways to name the columns from this one on, with the words from this one on."""
        if column == self.width:
            return [(0.0, ())] if word == len(self.words) else []
        if (word, column) not in self._known:
            namings = []
            for score, end, name in self._options(word, column):
                namings += [(score + more, (name, *rest)) for more, rest in self.best(end, column + 1)]
            self._known[word, column] = sorted(namings, reverse=True)[:2]
        return self._known[word, column]

    def _options(self, word: int, column: int) -> list[tuple[float, int, str]]:
        """For each name that the column may have: its score, the next unused word, and the name."""
        ends = range(word + 1, min(word + MOST_WORDS, len(self.words)) + 1)
        options = [(self._fit(word, end, column), end, " ".join(self.words[word:end])) for end in ends]
        cells = self.columns[column]
        # Row labels and rates often have no word of their own.
        if column == 0 and (not roughly(cells[1:]) or _counts_rows(cells)):
            options.append((0.5, word, ""))
        if column > 0 and _holds_rates(cells) and (self.has_gaps or is_blank(cells[0])):
            options.append((0.0, word, "rate"))
        return options

    def _fit(self, first: int, end: int, column: int) -> float:
        words, spans = self.words[first:end], self.spans[first:end]
        wide_gaps = sum(right[0] - left[1] > 1 for left, right in pairwise(spans))
        by_place = self._by_place((spans[0][0], spans[-1][1]), column)
        return naturalness(words) - 4 * wide_gaps + by_place + _agreement(" ".join(words), self.columns[column])

    def _by_place(self, place: Span, column: int) -> float:
        is_above = [_overlaps(place, extent) for extent in self.extents]
        if not any(is_above):
            return 0
        return 1.5 if is_above[column] else -0.5


def _counts_rows(cells: Sequence[str]) -> bool:
    values = roughly(cells)
    return len(values) > 1 and all(map(str.isdecimal, cells)) and all(b - a == 1 for a, b in pairwise(values))


def _holds_rates(cells: Sequence[str]) -> bool:
    return all(is_blank(cell) or re.fullmatch(r"\(?-?\d{1,3}([.,]\d+)?\)?", cell) for cell in cells)


def _agreement(name: str, cells: Sequence[str]) -> float:
    role, values = role_of(name), roughly(cells)
    if role in ("cells", "unknowns"):
        return 1 if all(value == round(value) for value in values) else -3
    if role == "rate":
        return 1 if _holds_rates(cells) else -1
    if role in ("step", "error") and values:
        return -3 if is_blank(cells[0]) or (_counts_rows(cells) and len(values) > 2) else 1
    return 0


def _spread(row: Row, rows: Sequence[Row], names: Sequence[str]) -> Row:
    """A row with blank cells. Those are the rates of a first row, or else the cells under which nothing stands."""
    places = [at for at, name in enumerate(names) if role_of(name) != "rate"]
    if len(places) != len(row.cells):
        extents = _extents(rows, len(names)) or []
        under = [[at for at, extent in enumerate(extents) if _overlaps(span, extent)] for span in row.spans]
        places = [own[0] for own in under if len(own) == 1]
    if len(set(places)) != len(row.cells):
        raise InputError(
            f"line {row.line} has {len(row.cells)} cells under {len(names)} columns; which are blank is unclear"
        )
    cells = dict(zip(places, row.cells))
    return Row(row.line, [cells.get(at, "") for at in range(len(names))])
