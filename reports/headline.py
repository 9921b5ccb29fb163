"""What a report opens with: the verdict, a few findings, and the tables that a paper is known for."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from reports.blocks import TROUBLE, Cell, Record, Table, Text, cell
from reports.scorecard import worst

MOST_NAMES = 8


def tally(checks: Sequence[Record]) -> str:
    counts = Counter(check["verdict"] for check in checks)
    words = {"fail": "failed", "error": "crashed", "inconclusive": "inconclusive", "pass": "passed"}
    words["info"] = "measured without a claim"
    return f"Checks: {', '.join(f'{counts[verdict]} {word}' for verdict, word in words.items() if counts[verdict])}."


def verdict(checks: Sequence[Record]) -> Text:
    return Text(tally(checks), worst(checks)["verdict"] if checks else "")


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMES} more" * (len(names) > MOST_NAMES)
    return ", ".join(names[:MOST_NAMES]) + more or "none"


def findings(checks: Sequence[Record]) -> Iterator[Text]:
    """Each is said only if several schemes, or a paper, were measured for it."""

    def where(kind: str, holds: Callable[[Record], object]) -> list[str]:
        """The schemes for which every check of this kind that could be made shows it."""
        own = [c for c in checks if c["kind"] == kind and not c["data"].get("unmeasured")]
        return [n for n in dict.fromkeys(c["scheme"] for c in own) if all(holds(c) for c in own if c["scheme"] == n)]

    def is_compared(kind: str) -> bool:
        return len(where(kind, lambda _: True)) > 3

    if is_compared("order-time"):
        orders = {c["scheme"]: round(c["measured"] or 0) for c in checks if c["kind"] == "order-time"}
        highest = max(orders.values())
        best = [name for name, order in orders.items() if order == highest]
        yield Text(f"The highest order in time is {highest}: {_listed(best)}.", label="Accuracy")
    if is_compared("positivity"):
        positive = where("positivity", lambda check: check["data"].get("positive"))
        yield Text(f"No negative value at any step that was tried: {_listed(positive)}.", label="Positivity")
    if is_compared("stability"):
        a, l = (where("stability", lambda c, key=key: c["data"].get(key)) for key in ("a_stable", "l_stable"))  # type: ignore[misc]
        yield Text(
            f"L-stable: {_listed(l)}. A-stable only: {_listed([n for n in a if n not in l])}.", label="Stability"
        )
    if is_compared("consistency"):
        limited = where("consistency", lambda check: "inconsistent" in check["data"].get("paths", {}).values())
        text = f"Some refinements of dt and h lead to a wrong solution: {_listed(limited)}."
        if narrow := where("consistency", lambda check: len(check["data"].get("paths", {})) == 1):
            text += f" For {len(narrow)} others, only the path of their claimed order was tried."
        yield Text(text, label="Consistency")
    if papers := [check for check in checks if check["kind"] == "paper" and "counts" in check["data"]]:
        counts = sum((Counter(check["data"]["counts"]) for check in papers), Counter[str]())
        told = ", ".join(f"{count} {word}" for word, count in counts.most_common())
        among = f"{counts.total()} values and statements from {len(papers)} paper{'s' * (len(papers) > 1)}"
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
        rows = [
            [
                Cell(check["data"].get("label", check["data"]["claim"]) * (n == 0)),
                *map(cell, row[:2]),
                *(cell(value and f"{value:.{len(row[1].partition('.')[2])}f}") for value in row[3:-1]),  # as printed
                Cell(row[-1].split(";")[0], check["verdict"] * (check["verdict"] in TROUBLE)),
            ]
            for check in own
            for n, row in enumerate(_first(check)["rows"])
        ]
        title = f"{place} of {authors.get(problem) or problem}: printed, and measured under each reading"
        yield Table(
            title, [own[0]["data"].get("heading", "What"), entry, printed, *readings, status], rows, sorts=False
        )


def _first(check: Record) -> Record:
    return next(iter(check["data"].get("tables", [])), {})
