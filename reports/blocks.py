"""What a page is made of, whatever its format. All text in these blocks is plain text."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

Record = Mapping[str, Any]
MARKS = {"pass": "✓", "fail": "✗", "error": "✗", "inconclusive": "?", "info": ""}
TROUBLE = ("error", "fail", "inconclusive")


def clean(text: object) -> str:
    """Without the control characters that XML forbids and terminals obey."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", str(text))


@dataclass(frozen=True)
class Cell:
    text: str
    verdict: str = ""
    number: float | None = None  # what it sorts by
    link: str = ""
    heat: float | None = None  # its shade, from 0 to 1

    @property
    def marked(self) -> str:
        """A verdict is always spelled in a sign as well, never left to colour."""
        return f"{MARKS.get(self.verdict, '')} {self.text}".strip()


def cell(value: object) -> Cell:
    if isinstance(value, Cell):
        return value
    if isinstance(value, bool):
        return Cell("yes" if value else "no")
    if isinstance(value, int | float):
        return Cell(f"{value:.6g}" if isinstance(value, float) else str(value), number=value)
    return Cell("–" if value is None else str(value))


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]
    rows: list[list[Cell]]
    note: str = ""
    folded: bool = False  # detail that most readers skip
    sorts: bool = True

    @classmethod
    def of(cls, record: Record, folded: bool = False) -> "Table":
        rows = [[cell(value) for value in row] for row in record["rows"]]
        return cls(
            record["title"], record["columns"], rows, folded=(folded or len(rows) > 40) and not record.get("open")
        )


@dataclass(frozen=True)
class Text:
    text: str
    verdict: str = ""
    label: str = ""
    has_formulas: bool = False


@dataclass(frozen=True)
class Figures:
    plots: list[Record]


@dataclass(frozen=True)
class Section:
    title: str
    anchor: str
    blocks: list["Table | Text | Figures | Section"] = field(default_factory=list)
    folded: bool = False

    def walk(self) -> Iterator["Table | Text | Figures | Section"]:
        for block in self.blocks:
            yield block
            if isinstance(block, Section):
                yield from block.walk()


Block = Table | Text | Figures | Section
