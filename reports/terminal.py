"""The gist of a report, for the terminal."""

from collections.abc import Iterable, Sequence
from functools import partial

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from reports.blocks import TROUBLE, Block, Cell, Record, Section, Table, Text, clean
from reports.headline import tally
from reports.layout import checks_of, coverage, lay_out

MOST_FINDINGS = 40  # beyond this, only trouble is listed
SHORT = 11  # a cell of up to so many characters is kept on one line
GAP = 2  # characters between columns
OVERVIEWS = ("paper", "recommendation", "spatial-error")
_STYLES = {"pass": "blue", "fail": "bold red", "error": "bold red", "inconclusive": "bold yellow"}


def _styled(cell: Cell) -> RichText:
    return RichText(clean(cell.marked), _STYLES.get(cell.verdict, ""))


def _least_width(text: str) -> int:
    longest_word = max(map(len, text.split()), default=0)
    return max(min(len(text), SHORT), longest_word)


def _as_line(text: str) -> str:
    """With its line end; but no line at all for no text."""
    return f"{clean(text)}\n" if text else ""


def _side_by_side(table: Table, width: int) -> list[list[int]]:
    """The columns, in groups that fit without breaking a word. Each group repeats the first."""
    columns = zip(table.columns, *([cell.marked for cell in row] for row in table.rows))
    needs = [GAP + max(map(_least_width, texts)) for texts in columns]
    groups = [[0]]
    for column in range(1, len(needs)):
        if len(groups[-1]) > 1 and sum(needs[each] for each in (*groups[-1], column)) > width + GAP:
            groups.append([0])
        groups[-1].append(column)
    return groups


def print_table(console: Console, table: Table) -> None:
    """Print a `table`, in several parts if the `console` is too narrow for it."""
    console.print(RichText(_as_line(table.title), "bold"), end="")
    has_names = all(len(row[0].text) <= console.width // 3 for row in table.rows)
    for rank, group in enumerate(_side_by_side(table, console.width)):
        shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column in group:
            shown.add_column(RichText(clean(table.columns[column])), overflow="fold", no_wrap=has_names and not column)
        for row in table.rows:
            shown.add_row(*(_styled(row[column]) for column in group))
        if rank > 0:
            console.print()
        console.print(shown)
    console.print(RichText(_as_line(table.note), "dim"))


def print_blocks(console: Console, blocks: Sequence[Block]) -> None:
    """Print the tables and texts among the `blocks`. Figures and sections are left out."""
    for block in blocks:
        if isinstance(block, Table):
            print_table(console, block)
        elif isinstance(block, Text):
            console.print(RichText(clean(block.text)))


def _print_tables(console: Console, document: Record, is_brief: bool) -> None:
    for part in lay_out(document).blocks:
        if not isinstance(part, Section) or part.anchor in ("side-by-side", "schemes", "papers"):
            continue
        if part.anchor == "findings":
            for text in (block for block in part.blocks if isinstance(block, Text)):
                console.print(RichText(f"{text.label}: ", "bold") + clean(text.text), soft_wrap=True)
        for table in (block for block in part.walk() if isinstance(block, Table) and not block.folded):
            is_crowded = is_brief and part.anchor not in ("findings", "scorecard") and len(part.blocks) > 1
            if not is_crowded and not table.lists_findings:
                print_table(console, table)


def _print_lines(console: Console, checks: Iterable[Record]) -> None:
    for check in checks:
        label = _styled(Cell(check["verdict"], check["verdict"]))
        if check["kind"] == "paper-claim" and check["verdict"] == "pass":  # it may well be refuted, as on record
            label = RichText("as on record")
        console.print(label, RichText(clean(check["id"]), "bold") + clean(f": {check['summary']}"), soft_wrap=True)


def print_results(
    console: Console, document: Record, files: Sequence[str] = (), shows_information: bool = True, verbose: bool = False
) -> None:
    """Print the gist of a report. Trouble comes last, where the eye is.

    Args:
        console: Where it goes.
        document: The results, in the format of results.json.
        files: Lines that say where the report went.
        shows_information: Whether what was measured without a claim is listed.
        verbose: Whether every check is listed, however many there are.
    """
    checks = checks_of(document)
    is_brief = len(checks) > MOST_FINDINGS and not verbose

    def is_listed(check: Record) -> bool:
        is_wanted = not is_brief and (check["verdict"] == "pass" or shows_information or verbose)
        return check["verdict"] not in TROUBLE and (is_wanted or (check["kind"] in OVERVIEWS and shows_information))

    parts = [
        partial(_print_tables, console, document, len(checks) > MOST_FINDINGS),
        partial(_print_lines, console, sorted(filter(is_listed, checks), key=lambda c: c["kind"] == "recommendation")),
    ]
    # The tables of an analysis are working, and its findings are the answers.
    for print_part in reversed(parts) if checks and checks[0]["kind"] == "steady-states" else parts:
        print_part()
    for line in coverage(document):
        console.print("\n" + clean(line.label), RichText(clean(line.text)), sep=": ", soft_wrap=True)
    console.print("", RichText(tally(checks)), *map(RichText, files), sep="\n", soft_wrap=True)
    if trouble := [check for verdict in reversed(TROUBLE) for check in checks if check["verdict"] == verdict]:
        console.print()
        _print_lines(console, trouble)
