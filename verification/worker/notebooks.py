"""A file's Python, in the pieces that run one after the other: a script is one, and a notebook has one a cell."""

import ast
import json
import re
import warnings
from dataclasses import dataclass
from pathlib import PurePath

from problems.errors import InputError

SUFFIXES = (".py", ".ipynb")
MOST_MAGICS = 200  # in one cell; each of them costs another parse of it
_OF_PYTHON = re.compile(r"\s*%%((time|timeit|capture|prun)\b.*|(write)?file .*\.py\s*)")  # magics that wrap Python
_WRITES = re.compile(r"\s*%%(?:write)?file +(?:-a +)?(\w+)\.py\b")
_TIMED = re.compile(r"(\s*)%time\s+")
_MAGIC = re.compile(r"(\s*)(?:[%!?]|[\w, ]+=\s*[%!]|[\w.]+\?\??\s*$|(?:pip|conda|cd|ls|mkdir|cat|rm)\s+[-\w./~])")


@dataclass(frozen=True)
class CodeCell:
    """`name` stands where a traceback has the file, so that an error is located by its cell."""

    name: str
    text: str
    module: str = ""  # as which the cell saves itself
    is_in_notebook: bool = False

    def parsed(self) -> ast.Module:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(self.text, self.name)


def is_notebook(path: str | PurePath) -> bool:
    """Whether the file's name is that of a Jupyter notebook."""
    return str(path).lower().endswith(".ipynb")


def pieces_of(path: str | PurePath, text: str) -> list[CodeCell]:
    """The pieces of the file at `path`, which holds `text`. Cells count from 1, those of text included."""
    if not is_notebook(path):
        return [CodeCell(str(path), text)]
    try:
        document = json.loads(text)
        cells = document["cells"] if "cells" in document else document["worksheets"][0]["cells"]
        sources = [(c["cell_type"], "".join(c.get("source", c.get("input", "")))) for c in cells]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{PurePath(path).name} is not a Jupyter notebook, or is damaged") from None
    pieces = []
    for number, (kind, source) in enumerate(sources, 1):
        if kind == "code":
            saved = _WRITES.match(source)
            module = saved[1] if saved else ""
            pieces.append(CodeCell(f"{path}, cell {number}", _without_magics(source), module, is_in_notebook=True))
    return pieces


def _without_magics(source: str) -> str:
    """Only a line at which Python gives up can be a magic: `% n` may as well go on from the line before."""
    lines = source.replace("\r\n", "\n").split("\n")
    first = next((n for n, line in enumerate(lines) if line.strip()), 0)
    if lines[first].lstrip().startswith("%%"):
        if not _OF_PYTHON.fullmatch(lines[first]):
            return ""
        lines[first] = ""
    for _ in range(min(len(lines), MOST_MAGICS)):
        try:
            CodeCell("", "\n".join(lines)).parsed()
            break
        except SyntaxError as error:
            at = min(error.lineno or 1, len(lines)) - 1
            if not (magic := _MAGIC.match(lines[at])):
                break
            is_continued = lines[at].endswith("\\")
            lines[at] = _TIMED.sub(r"\1", lines[at]) if _TIMED.match(lines[at]) else f"{magic[1]}pass"
            if is_continued and at + 1 < len(lines):
                lines[at + 1] = f"{magic[1]}!{lines[at + 1]}"
        except (ValueError, RecursionError, MemoryError):
            break
    return "\n".join(lines)
