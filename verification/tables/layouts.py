"""From a file to sheets: workbooks, LaTeX, logs of `name=value`, tables that run across, and plain ones."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from problems.errors import InputError
from problems.files.reading import decode, read_bytes
from verification.tables.columns import role_of
from verification.tables.headers import sheet_of
from verification.tables.numbers import is_blank, is_number, tidy
from verification.tables.sheets import LONGEST_LINE, MAX_ROWS, Row, Sheet, blocks_of, require_few_enough, rows_of

MAX_BYTES = 5_000_000
MAX_UNPACKED_BYTES = 20 * MAX_BYTES  # of a workbook, which is a zip file
MAX_COLUMNS = 200
LAYOUT_LINES = 200  # enough to tell a file's layout
LONGEST_LOG_LINE = 2000  # characters that are searched for `name=value`, which is slow
NORM_BARS = 4  # as in ||e||; fewer bars in a name are the rules of a table
SIZES = ("step", "cells", "unknowns")
Lines = list[tuple[int, str]]
_PAIR = re.compile(r"([^\W\d][^=:,;\t]{0,50}?|\|\|[^=:]{1,30}?)\s*[=:]\s*([-+]?\.?\d[\w.+^/%-]*|-+|nan)(?![\w:])", re.I)
_SYMBOLS = {
    "times": "×",
    "cdot": "×",
    "Delta": "Δ",
    "delta": "δ",
    "tau": "τ",
    "infty": "∞",
    "ell": "l",
    "#": "",
    "%": "%",
    "_": "_",
}


def read_sheets(path: Path) -> list[Sheet]:
    """The tables in the file at `path`, whichever layout it has."""
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(b"PK"):
        return [replace(each, title=each.title or name) for name, rows in _workbook(raw) for each in _sheets(rows)]
    text = decode(raw, path)
    if "\0" in text:
        raise InputError("it is not a text file; save it as CSV or .xlsx")
    require_few_enough(sum(bool(line.strip(" \t,;")) for line in text.split("\n")), slack=2 * MAX_ROWS)
    lines = _of_latex(text) if "&" in text and "\\\\" in text else list(enumerate(text.split("\n"), 1))
    lines = [(number, _unquoted(tidy(line[:LONGEST_LINE]))) for number, line in lines]
    return _across_by_name(lines) or _of_a_log(lines) or _sheets(rows_of(lines))


def _unquoted(line: str) -> str:
    """Without the marks of a quotation in mail or Markdown, of R's printing, and of a box."""
    line = re.sub(r"^(\s*>)+ ?|^\[\d+\] (?=\")", "", re.sub("[│┃║]", "|", line))
    return line[1:-1] if re.fullmatch(r'"[^"]*"', line) else line


def _sheets(rows: Sequence[Row]) -> list[Sheet]:
    require_few_enough(sum(row.is_data for row in rows))
    if across := _across(rows):
        return [across]
    sheets: list[Sheet] = []
    for above, own in blocks_of(rows):
        may_be_a_title = not above or not sheets
        if not (may_be_a_title and _is_stray(own)):
            sheets.append(sheet_of(above, own, sheets[-1] if sheets else None))
    return sheets


def _is_stray(block: Sequence[Row]) -> bool:
    """Whether it is one line of words and numbers over the real header."""
    is_one_mixed_line = sum(row.is_data for row in block) == 1 and bool(block[0].words)
    return is_one_mixed_line and len(block) > 1 and any(row.names_columns for row in block)


def _workbook(raw: bytes) -> Iterator[tuple[str, list[Row]]]:
    import warnings

    import openpyxl

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            pages = [
                (page.title, list(islice(page.iter_rows(max_col=MAX_COLUMNS, values_only=True), 3 * MAX_ROWS)))
                for page in book.worksheets
            ]
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise InputError("it is not a workbook that can be read; save it as .xlsx or CSV") from None
    for name, values in pages:
        used = [at for at, column in enumerate(zip(*values)) if any(value is not None for value in column)]
        cells = (["" if row[at] is None else tidy(str(row[at])).strip() for at in used] for row in values)
        yield name, [Row(number, own) for number, own in enumerate(cells, 1) if any(own)]


def _of_latex(text: str) -> Lines:
    """The rows of its tabulars, with tabs between the cells."""
    text = re.sub(r"(?<!\\)%.*", "", text)
    braces = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
    opening = rf"\\begin\{{(?:tabular\*?|tabularx|array|longtable)\}}(?:\[\w\])?(?:{braces}){{1,2}}"
    text = re.sub(rf"{opening}|\\end\{{\w+\*?\}}", lambda mark: "\\\\" + "\n" * mark[0].count("\n"), text)
    lines, number = [], 1
    for row in re.split(r"\\\\(?:\[[^\]]*\])?|\\tabularnewline", text):
        row = re.sub(rf"\\(?:c(?:mid)?(?:line|rule)(?:\(\w+\))?|caption|label){braces}|\\(?:hline|\w+rule)\b", "", row)
        row = re.sub(
            rf"\\multicolumn\{{(\d\d?)\}}{braces}({braces})", lambda span: span[2] + "&" * (int(span[1]) - 1), row
        )
        blank_lines = row[: len(row) - len(row.lstrip())].count("\n")
        if "&" in row:
            lines.append((number + blank_lines, "\t".join(map(_plain, row.split("&")))))
        number += row.count("\n")
    return lines


def _plain(cell: str) -> str:
    cell = re.sub(r"\\multirow\{[^{}]*\}\{[^{}]*\}|\\[,;! ]|\\phantom\{[^{}]*\}|[$~]|\\[()]", "", cell)
    cell = re.sub(r"\\[dt]?frac\s*\{?(\d+?)\}?\s*\{([\w^{}]+?)\}(?!\})", r"\1/\2", cell)
    cell = re.sub(r"\\\||\\[lr]?Vert", "‖", cell)
    cell = re.sub(r"\\([a-zA-Z]+|[#%_])\s*", lambda name: _SYMBOLS.get(name[1], ""), cell)
    return " ".join(re.sub(r"[{}]", "", cell).split())


def _pairs(line: str) -> list[tuple[str, str]]:
    pairs = []
    for name, value in _PAIR.findall(line[:LONGEST_LOG_LINE]):
        is_a_norm = name.count("|") >= NORM_BARS
        pairs.append((name.strip(" " if is_a_norm else " |"), value.rstrip(".")))
    return pairs


@dataclass(frozen=True)
class _LogRecord:
    """The values that a log gives for one grid, from `line` on."""

    line: int
    title: str
    values: dict[str, str] = field(default_factory=dict)


def _of_a_log(lines: Lines) -> list[Sheet]:
    """A sheet for each record of `name=value` pairs, or none if the file is no such log."""
    records = _records(lines)
    if len(records) < 2 or _has_plain_rows(lines[:LAYOUT_LINES]):
        return []
    require_few_enough(len(records))
    uses = Counter(name for record in records for name in record.values)
    header = [name for name, count in uses.items() if count > 1][:MAX_COLUMNS]
    sheets = []
    for record in records:
        cells = [record.values.get(name, "") for name in header]
        sheets.append(Sheet(header, [Row(record.line, cells)], record.title))
    return sheets


def _records(lines: Lines) -> list[_LogRecord]:
    """A record ends where one of its names comes again. It may take one line or several."""
    records: list[_LogRecord] = []
    title = ""
    for number, line in lines:
        pairs = {name: value for name, value in _pairs(line) if is_number(value) or is_blank(value)}
        if not any(map(role_of, pairs)):
            title = line.strip(" :#-=") or title
            continue
        if not records or records[-1].values.keys() & pairs.keys():
            records.append(_LogRecord(number, title))
        records[-1].values.update(pairs)
    return [record for record in records if len(record.values) > 1]


def _has_plain_rows(lines: Lines) -> bool:
    """Whether several lines hold numbers without names."""
    texts = [line for _, line in lines if re.search(r"\w", line)]  # those that `rows_of` keeps
    return sum(row.is_data and not _pairs(text) for row, text in zip(rows_of(lines), texts)) > 1


def _across_by_name(lines: Lines) -> list[Sheet]:
    """`h = 1/4  h = 1/8 ...` over labelled rows; or `h = [...]` and `error = [...]`."""
    rows = []
    for number, line in lines[:LAYOUT_LINES]:
        pairs = _pairs(line)
        if len(pairs) > 1 and len({name for name, _ in pairs}) == 1 and role_of(pairs[0][0]) in SIZES:
            rows.append(Row(number, [pairs[0][0], *(value for _, value in pairs)]))
        elif listed := re.fullmatch(r"\W*(.+?)\s*[=:]\s*(?:[\w.]+\()?[\[(](.*\d.*?)[\])]+[;,]?\s*", line):
            rows.append(Row(number, [listed[1], *re.findall(r"[^\s,;]+", re.sub(r"np\.\w+\(|\)", "", listed[2]))]))
        elif rows and (labelled := re.fullmatch(r"\W*?(\w[^|\t&]*?)\s*(?:[|\t&]|\s\s)(.*)", line)):
            rows.append(Row(number, [labelled[1], *re.findall(r"[^\s|&]+", labelled[2])]))
    sheet = _across(rows)
    return [sheet] if sheet else []


def _across(rows: Sequence[Row]) -> Sheet | None:
    """A row of steps with its name in front, and a row for each error."""
    labelled = [_labelled(row) for row in rows if row.numbers >= 2 and not row.is_comment]
    count = _steps_across(labelled)
    if count is None:
        return None
    columns = [_as_column(row, count) for row in labelled]
    header = [row.name for row in labelled]
    if not any(role_of(name) in ("error", "value") for name in header):
        header = [name if role_of(name) else f"{name} error" for name in header]
    return Sheet(header, [Row(labelled[0].line, list(cells)) for cells in zip(*columns)])


@dataclass(frozen=True)
class _LabelledRow:
    line: int
    name: str
    cells: list[str]


def _labelled(row: Row) -> _LabelledRow:
    """Its name is the first cell, with any words that follow."""
    cells = row.cells
    if not cells[0] and not cells[-1]:  # the outer rules of a Markdown table
        cells = cells[1:-1]
    first = next((at for at, cell in enumerate(cells) if at and (is_number(cell) or is_blank(cell))), len(cells))
    return _LabelledRow(row.line, " ".join(cells[:first]), cells[first:])


def _steps_across(rows: Sequence[_LabelledRow]) -> int | None:
    """How many steps run across, or None if these rows are no such table."""
    if len(rows) < 2 or any(is_number(row.name) for row in rows):
        return None
    named_as_sizes = [row for row in rows if role_of(row.name) in SIZES]
    sizes = [row for row in named_as_sizes if all(is_number(cell) for cell in row.cells if cell)]
    if not sizes or len({row.name for row in named_as_sizes}) < len(sizes):
        return None
    return len(sizes[0].cells)


def _as_column(row: _LabelledRow, count: int) -> list[str]:
    if role_of(row.name) == "rate" and len(row.cells) == count - 1:
        return ["", *row.cells]  # the coarsest grid has no rate
    if len(row.cells) != count:
        raise InputError(f"line {row.line} has {len(row.cells)} values for the {count} steps that run across")
    return row.cells
