"""The tables that set schemes side by side."""

from collections.abc import Callable, Sequence

from reports.blocks import Cell, Record, Table

_SIGNS = {False: 0, None: 1, True: 2}
_SEVERITY = ["error", "fail", "inconclusive", "pass", "info"]


def worst(checks: Sequence[Record]) -> Record:
    return min(
        checks, key=lambda check: (_SEVERITY.index(check["verdict"]), _SIGNS.get(check["data"].get("positive"), 0))
    )


def _order(check: Record) -> str:
    measured = "none" if check["measured"] is None else f"{round(check['measured'], 2) + 0:.2f}"
    return measured + (f" ({check['expected']:g})" if check["expected"] else "")


def _yes_or_no(key: str) -> Callable[[Record], str]:
    words = {True: "yes", False: "no", None: "unclear"}
    return lambda check: words[check["data"].get(key)] + " (yes)" * (check["verdict"] != "info")


def _stability(check: Record) -> str:
    data = check["data"]
    if data.get("l_stable") or data.get("a_stable"):
        return "L-stable" if data.get("l_stable") else "A-stable"
    interval = f"> {data.get('searched_to', 0):.0e}" if check["measured"] is None else f"{check['measured']:.4g}"
    diffusion = data.get("parts", {}).get("diffusion")
    if check["measured"] is not None and diffusion and diffusion["interval"] is None:
        return f"reaction {interval}"
    return interval


_COLUMNS: dict[str, tuple[str, Callable[[Record], str]]] = {
    "order-time": ("Time order", _order),
    "order-space": ("Space order", _order),
    "order": ("Joint order", _order),
    "consistency": ("Consistent", lambda check: check["data"].get("label", check["verdict"])),
    "positivity": ("Positive", _yes_or_no("positive")),
    "conservation": ("Conserves", _yes_or_no("conserved")),
    "stability": ("Stability", _stability),
}


def _score(kind: str, own: Sequence[Record]) -> Cell:
    if not (checks := [check for check in own if check["kind"] == kind]):
        return Cell("–")
    check = worst(checks)
    # The test equation has no advection and no second dimension, so a claimed step limit says more.
    limits = [each for each in own if each["variant"] == "stable" and each["data"].get("bracket")]
    if kind == "stability" and check["verdict"] == "info" and limits:
        step = limit_cell(worst(limits))
        return Cell(f"dt {step.text}", step.verdict)
    if check["verdict"] == "error" or check["data"].get("unmeasured"):
        return Cell("error" if check["verdict"] == "error" else "n/a", check["verdict"])
    number = check["measured"] if kind.startswith("order") else None
    if kind == "stability":
        unbounded = 1e300 * (1 + sum(bool(check["data"].get(key)) for key in ("a_stable", "l_stable")))
        number = unbounded if check["measured"] is None else check["measured"]
    return Cell(_COLUMNS[kind][1](check), check["verdict"], number)


def scorecard(checks: Sequence[Record], anchors: dict[str, str], families: dict[str, str]) -> Table | None:
    kinds = [kind for kind in _COLUMNS if any(check["kind"] == kind for check in checks)]
    rows, has_families = [], len(anchors) > 3 and bool(families)
    for scheme, anchor in anchors.items():
        own = [check for check in checks if check["scheme"] == scheme]
        scores = [_score(kind, own) for kind in kinds]
        verdict = worst(own)["verdict"]
        names = [Cell(scheme, link=f"#{anchor}"), *[Cell(families.get(scheme, "your own"))] * has_families]
        rows.append([*names, *scores, Cell("no claims" if verdict == "info" else verdict, verdict)])
    note = "Measured, with the claim in brackets. ✓ holds, ✗ fails, ? undecided; no sign means no claim."
    note += " Positive means at every step size." * ("positivity" in kinds)
    if "stability" in kinds:
        note += " Stability is A or L, or else the real interval, which may hold back the reaction only; "
        note += "or the largest stable dt on the scheme's test problem, where one is claimed."
    columns = ["Scheme", *["Family"] * has_families, *(_COLUMNS[kind][0] for kind in kinds), "Verdict"]
    return Table("", columns, rows, note) if rows else None


def limit_cell(check: Record) -> Cell:
    data = check["data"]
    if "bracket" not in data:
        return Cell("error" if check["verdict"] == "error" else "n/a", check["verdict"] * (check["verdict"] == "error"))
    good, bad = data["bracket"]
    text = f"> {good:.4g}" if bad is None else f"{good:.{data.get('digits', 5)}g}" if good else f"< {bad:.2g}"
    return Cell(text + " *" * bool(data.get("approximate")), check["verdict"], good)


def name_cell(scheme: str, anchors: dict[str, str]) -> Cell:
    return Cell(str(scheme), link=f"#{anchors[scheme]}" if scheme in anchors else "")


def step_table(checks: Sequence[Record], unit: str, anchors: dict[str, str]) -> Table:
    """Largest steps: a row a scheme, and a column a criterion or swept value."""
    columns = list(dict.fromkeys(check["variant"] for check in checks))
    found = {(check["scheme"], check["variant"]): limit_cell(check) for check in checks}
    schemes = dict.fromkeys(check["scheme"] for check in checks)
    rows = [
        [name_cell(scheme, anchors), *(found.get((scheme, column), Cell("–")) for column in columns)]
        for scheme in schemes
    ]
    horizons = [check["data"]["horizon"] for check in checks if check["data"].get("horizon")]
    states = {check["data"]["about"] for check in checks if check["data"].get("about")}
    note = f"Runs go to t = {max(horizons):g}. " if horizons else ""
    note += "".join(f"Von Neumann analysis is about the {state} state. " for state in sorted(states))
    note += "“> X” means that nothing failed up to X, where the search ends."
    if any(check["data"].get("approximate") for check in checks):
        note += " * A shorter horizon, or a step that is not linear; see the details."
    return Table(f"Largest step ({unit})", ["Scheme", *(column.replace("/", ", ") for column in columns)], rows, note)
