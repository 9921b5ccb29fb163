"""From a file to sheets: workbooks, LaTeX, logs of `name=value`, tables that run across, and plain ones."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from problems.errors import InputError
from problems.files.reading import decode, read_bytes
from verification.tables.columns import role_of
from verification.tables.headers import sheet_of
from verification.tables.numbers import is_blank, is_number, tidy
from verification.tables.sheets import MAX_ROWS, Row, Sheet, blocks_of, require_few_enough, rows_of

MAX_BYTES = 5_000_000
MAX_COLUMNS = 200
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
}


def read_sheets(path: Path) -> list[Sheet]:
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(b"PK"):
        return [replace(each, title=each.title or name) for name, rows in _workbook(raw) for each in _sheets(rows)]
    text = decode(raw, path)
    if "\0" in text:
        raise InputError("it is not a text file; save it as CSV or .xlsx")
    require_few_enough(sum(bool(line.strip(" \t,;")) for line in text.split("\n")), slack=2 * MAX_ROWS)
    lines = _of_latex(text) if "&" in text and "\\\\" in text else list(enumerate(text.split("\n"), 1))
    lines = [(number, _unquoted(tidy(line[:100_000]))) for number, line in lines]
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
        is_stray = (
            sum(row.is_data for row in own) == 1 and (not above or not sheets) and own[0].words and own is not rows
        )
        if not (is_stray and len(own) > 1 and any(sum(bool(role_of(c)) for c in row.cells) > 1 for row in own)):
            sheets.append(sheet_of(above, own, sheets[-1] if sheets else None))
    return sheets


def _workbook(raw: bytes) -> Iterator[tuple[str, list[Row]]]:
    import warnings

    import openpyxl

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > 20 * MAX_BYTES:
            raise InputError(f"it unpacks to more than the limit of {20 * MAX_BYTES / 1e6:g} MB")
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
        lines += [(number + blank_lines, "\t".join(map(_plain, row.split("&"))))] * ("&" in row)
        number += row.count("\n")
    return lines


def _plain(cell: str) -> str:
    cell = re.sub(r"\\multirow\{[^{}]*\}\{[^{}]*\}|\\[,;! ]|\\phantom\{[^{}]*\}|[$~]|\\[()]", "", cell)
    cell = re.sub(r"\\[dt]?frac\s*\{?(\d+?)\}?\s*\{([\w^{}]+?)\}(?!\})", r"\1/\2", cell)
    cell = re.sub(r"\\\||\\[lr]?Vert", "‖", cell)
    cell = re.sub(r"\\([a-zA-Z]+|[#%_])\s*", lambda name: _SYMBOLS.get(name[1], "_" * (name[1] == "_")), cell)
    return " ".join(re.sub(r"[{}]", "", cell).split())


def _pairs(line: str) -> list[tuple[str, str]]:
    return [
        (name.strip(" |" if name.count("|") < 4 else " "), value.rstrip("."))
        for name, value in _PAIR.findall(line[:2000])
    ]


def _of_a_log(lines: Lines) -> list[Sheet]:
    """A record ends where one of its names comes again. It may take one line or several."""
    records: list[tuple[int, str, dict[str, str]]] = []
    title = ""
    for number, line in lines:
        pairs = [(name, value) for name, value in _pairs(line) if is_number(value) or is_blank(value)]
        if not any(role_of(name) for name, _ in pairs):
            title = line.strip(" :#-=") or title
            continue
        if not records or records[-1][2].keys() & dict(pairs).keys():
            records.append((number, title, {}))
        records[-1][2].update(pairs)
    records = [each for each in records if len(each[2]) > 1]
    if (
        len(records) < 2
        or sum(
            row.is_data and not _pairs(line)
            for row, (_, line) in zip(rows_of(lines[:200]), [each for each in lines[:200] if re.search(r"\w", each[1])])
        )
        > 1
    ):
        return []
    require_few_enough(len(records))
    header = [
        name
        for name in dict.fromkeys(name for *_, own in records for name in own)
        if sum(name in own for *_, own in records) > 1
    ][:MAX_COLUMNS]
    return [
        Sheet(header, [Row(number, [own.get(name, "") for name in header])], title) for number, title, own in records
    ]


def _across_by_name(lines: Lines) -> list[Sheet]:
    """`h = 1/4  h = 1/8 ...` over labelled rows; or `h = [...]` and `error = [...]`."""
    rows = []
    for number, line in lines[:200]:
        pairs = _pairs(line)
        if len(pairs) > 1 and len({name for name, _ in pairs}) == 1 and role_of(pairs[0][0]) in SIZES:
            rows.append(Row(number, [pairs[0][0], *(value for _, value in pairs)]))
        elif listed := re.fullmatch(r"\W*(.+?)\s*[=:]\s*(?:[\w.]+\()?[\[(](.*\d.*?)[\])]+[;,]?\s*", line):
            rows.append(Row(number, [listed[1], *re.findall(r"[^\s,;]+", re.sub(r"np\.\w+\(|\)", "", listed[2]))]))
        elif rows and (labelled := re.fullmatch(r"\W*?(\w[^|\t&]*?)\s*(?:[|\t&]|\s\s)(.*)", line)):
            rows.append(Row(number, [labelled[1], *re.findall(r"[^\s|&]+", labelled[2])]))
    return list(filter(None, [_across(rows)]))


def _across(rows: Sequence[Row]) -> Sheet | None:
    """A row of steps with its name in front, and a row for each error."""

    def labelled(row: Row) -> tuple[str, list[str]]:
        cells = row.cells[1:] if row.cells and not row.cells[0] and not row.cells[-1] else row.cells
        first = next((at for at, cell in enumerate(cells) if at and (is_number(cell) or is_blank(cell))), len(cells))
        return " ".join(cells[:first]), cells[first : len(cells) - (cells is not row.cells)]

    named = [(row.line, *labelled(row)) for row in rows if row.numbers >= 2 and not row.is_comment]
    sizes = [cells for _, name, cells in named if role_of(name) in SIZES and all(map(is_number, filter(None, cells)))]
    if (
        not sizes
        or len(named) < 2
        or any(is_number(name) for _, name, _ in named)
        or len({name for _, name, _ in named if role_of(name) in SIZES}) < len(sizes)
    ):
        return None
    count = len(sizes[0])
    columns = []
    for line, name, cells in named:
        cells = [""] * (role_of(name) == "rate" and len(cells) == count - 1) + cells
        if len(cells) != count:
            raise InputError(f"line {line} has {len(cells)} values for the {count} steps that run across")
        columns.append(cells)
    is_bare = not any(role_of(name) in ("error", "value") for _, name, _ in named)
    header = [f"{name} error" if is_bare and not role_of(name) else name for _, name, _ in named]
    return Sheet(header, [Row(named[0][0], list(cells)) for cells in zip(*columns)])
