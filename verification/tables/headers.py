"""Which words of a header belong to which column. Every word and every column must be accounted for."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

from problems.errors import InputError
from verification.tables.columns import naturalness, role_of
from verification.tables.numbers import is_blank, is_number, roughly
from verification.tables.sheets import Row, Sheet

MOST_WORDS = 6  # in one name
Span = tuple[int, int]


def header_among(above: Sequence[Row], width: int) -> int | None:
    """Rows of units or of types may lie under it, and titles over it."""

    def promise(at: int) -> tuple[int, bool, int]:
        return len({role_of(cell) for cell in above[at].cells} - {None}), len(above[at].cells) == width, at

    named = [at for at, row in enumerate(above) if len(row.words) >= min(2, width) and len(row.words) > row.numbers]
    return max(named[-4:], key=promise, default=None)


def sheet_of(above: Sequence[Row], rows: Sequence[Row], before: Sheet | None) -> Sheet:
    """Rows without a header of their own go on under that of the sheet `before`."""
    rows = [_with_whole_labels(row) for row in rows if not row.is_comment]
    width = max(len(row.cells) for row in rows if row.is_data)
    at = header_among(above, width)
    is_header = at is not None and (before is None or sum(bool(role_of(cell)) for cell in above[at].cells) > 1)
    if at is None or not is_header:
        names = before.header if before else [f"column {n + 1}" for n in range(width)]
        titles = above
    else:
        names = _aligned(above[at], rows, width) if above[at].spans else list(above[at].cells)
        names, used = _under(above[at - 1], names) if at else (names, False)
        titles = above[: at - used]
    if rows[0].spans:
        rows = [_spread(row, rows, names) if row.is_data and len(row.cells) < len(names) else row for row in rows]
    title = next((" ".join(row.cells).strip(" :") for row in reversed(titles) if len(row.cells) <= 6), "")
    return Sheet(names, list(rows), title)


def _with_whole_labels(row: Row) -> Row:
    """In a line that is split at spaces, "very coarse" is one cell."""
    cells, spans = list(row.cells), list(row.spans)
    for at in reversed(range(1, len(spans) if row.is_data else 0)):
        if (
            spans[at][0] - spans[at - 1][1] == 1
            and {cells[at], cells[at - 1]} <= {*row.words, cells[at]}
            and not is_number(cells[at])
            and not is_blank(cells[at])
        ):
            cells[at - 1 : at + 1], spans[at - 1 : at + 1] = (
                [" ".join(cells[at - 1 : at + 1])],
                [(spans[at - 1][0], spans[at][1])],
            )
    return replace(row, cells=cells, spans=spans)


def _under(upper: Row, names: list[str]) -> tuple[list[str], bool]:
    """A header of two rows, whose upper one spans columns that would otherwise have the same name."""
    repeated = [name for name in dict.fromkeys(names) if name and names.count(name) > 1]
    if not upper.spans and len(upper.cells) == len(names) and (repeated or not all(names)) and len(upper.words) > 1:
        spanning, joined = "", []
        for over, name in zip(upper.cells, names):
            spanning = over or spanning
            joined.append(
                f"{spanning} {name}" if name in repeated or (name and over and not role_of(name)) else name or over
            )
        return [name.strip() for name in joined], True
    if repeated and all(names.count(name) == len(upper.words) for name in repeated):
        return [
            f"{upper.words[names[:at].count(name)]} {name}" if name in repeated else name
            for at, name in enumerate(names)
        ], True
    return names, False


def _extents(rows: Sequence[Row], width: int) -> list[Span] | None:
    """Where each column lies, if the full rows keep their columns apart."""
    full = [row.spans for row in rows if row.is_data and len(row.cells) == width]
    extents = [(min(start for start, _ in own), max(end for _, end in own)) for own in zip(*full)]
    return extents if all(left[1] <= right[0] for left, right in pairwise(extents)) else None


def _overlaps(one: Span, other: Span) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _aligned(header: Row, rows: Sequence[Row], width: int) -> list[str]:
    """The best way to share the words out among the columns, by their sense, their places and what the columns hold."""
    full = [row for row in rows if row.is_data and len(row.cells) == width]
    columns, extents = list(zip(*(row.cells for row in full[:50]))), _extents(rows, width)
    has_gaps = len(full) < sum(row.is_data for row in rows)
    words, spans = header.cells, header.spans

    def fit(first: int, last: int, column: int) -> float:
        gaps = [right[0] - left[1] for left, right in pairwise(spans[first:last])]
        place = (spans[first][0], spans[last - 1][1])
        is_above = [_overlaps(place, extent) for extent in extents or ()]
        by_place = 0 if not any(is_above) else 1.5 if is_above[column] else -0.5
        return (
            naturalness(words[first:last])
            - 4 * sum(gap > 1 for gap in gaps)
            + by_place
            + _agreement(" ".join(words[first:last]), columns[column])
        )

    @cache
    def best(word: int, column: int) -> list[tuple[float, tuple[str, ...]]]:
        """The two best ways to name the columns from this one on, with the words from this one on."""
        if column == width:
            return [(0.0, ())] if word == len(words) else []
        options = [
            (fit(word, end, column), end, " ".join(words[word:end]))
            for end in range(word + 1, min(word + MOST_WORDS, len(words)) + 1)
        ]
        if (column == 0 and not roughly(columns[0][1:])) or (column == 0 and _counts_rows(columns[0])):
            options.append((0.5, word, ""))
        if column and _holds_rates(columns[column]) and (has_gaps or is_blank(columns[column][0])):
            options.append((0.0, word, "rate"))
        ways = ((score + more, (name, *rest)) for score, end, name in options for more, rest in best(end, column + 1))
        return sorted(ways, reverse=True)[:2]

    ways = best(0, 0) if len(words) <= 200 >= width else []
    roles = [[role_of(name) for name in names] for _, names in ways]
    if not ways or ways[0][0] < -2 or (len(ways) > 1 and ways[0][0] - ways[1][0] < 0.5 and roles[0] != roles[1]):
        raise InputError(
            f"line {header.line}: it cannot be told which of the header's {len(words)} words belong to which of the "
            f"{width} columns; put commas or tabs between the cells"
        )
    return list(ways[0][1])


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
