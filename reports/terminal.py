"""The gist of a report, for the terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from reports.blocks import Block, Cell, Record, Section, Table, Text, clean
from reports.layout import TROUBLE, checks_of, coverage, lay_out, tally

MOST_FINDINGS = 40  # beyond this, only trouble is listed
_STYLES = {"pass": "blue", "fail": "bold red", "error": "bold red", "inconclusive": "bold yellow"}


def _styled(cell: Cell) -> RichText:
    return RichText(clean(cell.marked), _STYLES.get(cell.verdict, ""))


def print_table(console: Console, table: Table) -> None:
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in table.columns:
        shown.add_column(RichText(clean(column)), overflow="fold")
    for row in table.rows:
        shown.add_row(*map(_styled, row))
    console.print(*[RichText(clean(table.title), "bold")] * bool(table.title), shown, sep="\n")
    console.print(RichText(clean(table.note) + "\n" * bool(table.note), "dim"))


def print_blocks(console: Console, blocks: Sequence[Block]) -> None:
    for block in blocks:
        if isinstance(block, Table):
            print_table(console, block)
        elif isinstance(block, Text):
            console.print(RichText(clean(block.text)))


def _print_tables(console: Console, document: Record, brief: bool) -> None:
    for part in lay_out(document).blocks:
        if not isinstance(part, Section) or part.anchor in ("schemes", "papers"):
            continue
        for table in (block for block in part.walk() if isinstance(block, Table) and not block.folded):
            crowded = brief and part.anchor != "scorecard" and len(part.blocks) > 1
            if not crowded and table.columns[-1] != "Finding":
                print_table(console, table)


def _print_findings(console: Console, document: Record, brief: bool) -> None:
    for check in checks_of(document):
        overview = check["kind"] in ("paper", "recommendation", "spatial-error")
        if not brief or overview or check["verdict"] in TROUBLE:
            label = _styled(Cell(check["verdict"], check["verdict"]))
            if check["kind"] == "paper-claim" and check["verdict"] == "pass":  # it may well be refuted, as on record
                label = RichText("as on record")
            console.print(label, RichText(clean(check["id"]), "bold") + clean(f": {check['summary']}"), soft_wrap=True)


def print_results(console: Console, document: Record) -> None:
    checks = checks_of(document)
    # The tables of an analysis are working, and its findings are the answers.
    is_analysis = bool(checks) and checks[0]["kind"] == "steady-states"
    for print_part in (_print_findings, _print_tables) if is_analysis else (_print_tables, _print_findings):
        print_part(console, document, len(checks) > MOST_FINDINGS)
    for line in coverage(document):
        console.print("\n" + clean(line.label), RichText(clean(line.text)), sep=": ", soft_wrap=True)
    console.print(RichText("\n" + tally(checks)))
