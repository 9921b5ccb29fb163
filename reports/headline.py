"""What a report opens with: the verdict, a few findings, and the tables that a paper is known for."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from reports.blocks import Cell, Record, Table, Text, cell, counted, if_trouble, some_of
from reports.scorecard import worst

MOST_NAMES = 8  # about a line of them
FEWEST_COMPARED = 4  # fewer schemes are taken in at a glance from the scorecard


def tally(checks: Sequence[Record]) -> str:
    """One sentence that counts the checks by verdict."""
    counts = Counter(check["verdict"] for check in checks)
    words = {"fail": "failed", "error": "crashed", "inconclusive": "inconclusive", "pass": "passed"}
    words["info"] = "measured without a claim"
    return f"Checks: {', '.join(f'{counts[verdict]} {word}' for verdict, word in words.items() if counts[verdict])}."


def verdict(checks: Sequence[Record]) -> Text:
    """The tally, marked with the worst verdict among the checks."""
    return Text(tally(checks), worst(checks)["verdict"] if checks else "")


def _listed(names: Sequence[str]) -> str:
    return some_of(names, MOST_NAMES) or "none"


def findings(checks: Sequence[Record]) -> Iterator[Text]:
    """Each is said only if several schemes, or a paper, were measured for it."""
    for kind, finding_of in (
        ("order-time", _accuracy),
        ("positivity", _positivity),
        ("stability", _stability),
        ("consistency", _consistency),
    ):
        own = [check for check in checks if check["kind"] == kind]
        if len(_schemes_where(own, lambda _: True)) >= FEWEST_COMPARED:
            yield finding_of(own)
    yield from _of_papers(checks)


def _schemes_where(checks: Sequence[Record], holds: Callable[[Record], object]) -> list[str]:
    """The schemes for which this `holds` of the data of every check that could be made."""
    made = [check for check in checks if not check["data"].get("unmeasured")]
    exceptions = {check["scheme"] for check in made if not holds(check["data"])}
    return [name for name in dict.fromkeys(check["scheme"] for check in made) if name not in exceptions]


def _accuracy(checks: Sequence[Record]) -> Text:
    orders = {check["scheme"]: round(check["measured"] or 0) for check in checks}
    highest = max(orders.values())
    best = [name for name, order in orders.items() if order == highest]
    return Text(f"The highest order in time is {highest}: {_listed(best)}.", label="Accuracy")


def _positivity(checks: Sequence[Record]) -> Text:
    positive = _schemes_where(checks, lambda data: data.get("positive"))
    return Text(f"No negative value at any step that was tried: {_listed(positive)}.", label="Positivity")


def _stability(checks: Sequence[Record]) -> Text:
    l_stable = _schemes_where(checks, lambda data: data.get("l_stable"))
    a_stable = _schemes_where(checks, lambda data: data.get("a_stable"))
    a_stable_only = [name for name in a_stable if name not in l_stable]
    return Text(f"L-stable: {_listed(l_stable)}. A-stable only: {_listed(a_stable_only)}.", label="Stability")


def _consistency(checks: Sequence[Record]) -> Text:
    limited = _schemes_where(checks, lambda data: "inconsistent" in data.get("paths", {}).values())
    text = f"Some refinements of dt and h lead to a wrong solution: {_listed(limited)}."
    if narrow := _schemes_where(checks, lambda data: len(data.get("paths", {})) == 1):
        text += f" For {len(narrow)} others, only the path of their claimed order was tried."
    return Text(text, label="Consistency")


def _of_papers(checks: Sequence[Record]) -> Iterator[Text]:
    papers = [check for check in checks if check["kind"] == "paper" and "counts" in check["data"]]
    if not papers:
        return
    counts = sum((Counter(check["data"]["counts"]) for check in papers), Counter[str]())
    told = ", ".join(f"{count} {word}" for word, count in counts.most_common())
    among = f"{counts.total()} values and statements from {counted(len(papers), 'paper')}"
    yield Text(f"Of the {among}: {told}.", label="Papers")
    refuted = [c for c in checks if c["kind"] == "paper-claim" and c["data"].get("counts", {}).get("refuted")]
    for paper in papers:
        if own := "; ".join(check["data"]["claim"] for check in refuted if check["problem"] == paper["problem"]):
            authors = paper["data"].get("title", paper["problem"])
            yield Text(f"{own[0].upper()}{own[1:]}.", label=f"Refuted in {authors}")


def key_tables(checks: Sequence[Record]) -> Iterator[Table]:
    """Printed beside measured. The columns of one printed table may be several claims."""
    claims = [c for c in checks if c["kind"] == "paper-claim" and "printed" in c["data"] and _first(c).get("open")]
    authors = {check["problem"]: check["data"].get("title") for check in checks if check["kind"] == "paper"}
    for (problem, place), group in groupby(claims, lambda check: (check["problem"], check["data"]["where"])):
        own = list(group)
        entry, printed, _, *readings, status = _first(own[0])["columns"]
        rows = [row for check in own for row in _rows_of_claim(check)]
        title = f"{place} of {authors.get(problem) or problem}: printed, and measured under each reading"
        yield Table(
            title, [own[0]["data"].get("heading", "What"), entry, printed, *readings, status], rows, sorts=False
        )


def _rows_of_claim(check: Record) -> Iterator[list[Cell]]:
    """The claim is named in its first row only. What was measured gets as many decimals as were printed."""
    name = check["data"].get("label", check["data"]["claim"])
    for number, (entry, printed, _, *readings, status) in enumerate(_first(check)["rows"]):
        yield [
            Cell(name if number == 0 else ""),
            cell(entry),
            cell(printed),
            *(cell(value and _rounded_like(printed, value)) for value in readings),
            Cell(status.partition(";")[0], if_trouble(check["verdict"])),
        ]


def _rounded_like(printed: str, value: float) -> str:
    decimals = len(printed.partition(".")[2])
    return f"{value:.{decimals}f}"


def _first(check: Record) -> Record:
    return next(iter(check["data"].get("tables", [])), {})
