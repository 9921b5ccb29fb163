"""The tables that set schemes side by side."""

from collections.abc import Callable, Sequence

from reports.blocks import Cell, Record, Table

FEWEST_WITH_FAMILIES = 4  # fewer schemes need no column to group them by
UNBOUNDED = 1e300  # what a stability interval without an end sorts by
_SIGNS = {False: 0, None: 1, True: 2}
_SEVERITY = ["error", "fail", "inconclusive", "pass", "info"]


def worst(checks: Sequence[Record]) -> Record:
    """The check with the gravest verdict; among equals, one that did not find positivity."""
    return min(
        checks, key=lambda check: (_SEVERITY.index(check["verdict"]), _SIGNS.get(check["data"].get("positive"), 0))
    )


def _order(check: Record) -> str:
    measured = "none" if check["measured"] is None else f"{round(check['measured'], 2) + 0:.2f}"
    return measured + (f" ({check['expected']:g})" if check["expected"] else "")


def _yes_or_no(key: str) -> Callable[[Record], str]:
    def text_of(check: Record) -> str:
        measured = {True: "yes", False: "no", None: "unclear"}[check["data"].get(key)]
        is_claimed = check["verdict"] != "info"
        return f"{measured} (yes)" if is_claimed else measured

    return text_of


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
        unbounded = UNBOUNDED * (1 + sum(bool(check["data"].get(key)) for key in ("a_stable", "l_stable")))
        number = unbounded if check["measured"] is None else check["measured"]
    return Cell(_COLUMNS[kind][1](check), check["verdict"], number)


def scorecard(checks: Sequence[Record], anchors: dict[str, str], families: dict[str, str]) -> Table | None:
    """A row for each scheme and a column for each kind of check; None if there is no scheme.

    Args:
        checks: Those of all the schemes.
        anchors: Where each scheme's section is, by its name.
        families: The family of each scheme that has one.
    """
    kinds = [kind for kind in _COLUMNS if any(check["kind"] == kind for check in checks)]
    rows, has_families = [], len(anchors) >= FEWEST_WITH_FAMILIES and bool(families)
    for scheme, anchor in anchors.items():
        own = [check for check in checks if check["scheme"] == scheme]
        scores = [_score(kind, own) for kind in kinds]
        verdict = worst(own)["verdict"]
        names = [Cell(scheme, link=f"#{anchor}")]
        if has_families:
            names.append(Cell(families.get(scheme, "your own")))
        rows.append([*names, *scores, Cell("no claims" if verdict == "info" else verdict, verdict)])
    headings = ["Scheme", "Family"] if has_families else ["Scheme"]
    columns = [*headings, *(_COLUMNS[kind][0] for kind in kinds), "Verdict"]
    return Table("", columns, rows, _legend(kinds)) if rows else None


def _legend(kinds: Sequence[str]) -> str:
    note = "Measured, with the claim in brackets. ✓ holds, ✗ fails, ? undecided; no sign means no claim."
    if "positivity" in kinds:
        note += " Positive means at every step size."
    if "stability" in kinds:
        note += " Stability is A or L, or else the real interval, which may hold back the reaction only; "
        note += "or the largest stable dt on the scheme's test problem, where one is claimed."
    return note


def limit_cell(check: Record) -> Cell:
    """The largest step that a `check` found, or a bound on it. A star marks one that is approximate."""
    data = check["data"]
    if "bracket" not in data:
        return Cell("error", "error") if check["verdict"] == "error" else Cell("n/a")
    good, bad = data["bracket"]
    if bad is None:
        text = f"> {good:.4g}"
    elif good:
        text = f"{good:.{data.get('digits', 5)}g}"
    else:
        text = f"< {bad:.2g}"
    if data.get("approximate"):
        text += " *"
    return Cell(text, check["verdict"], good)


def name_cell(scheme: str, anchors: dict[str, str]) -> Cell:
    """The name of a `scheme`, linked to its section if `anchors` has one."""
    return Cell(str(scheme), link=f"#{anchors[scheme]}" if scheme in anchors else "")


def step_table(checks: Sequence[Record], unit: str, anchors: dict[str, str]) -> Table:
    """Largest steps: a row a scheme, and a column a criterion or swept value.

    Args:
        checks: The searches on one model.
        unit: That model's unit of time.
        anchors: Where each scheme's section is, by its name.
    """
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
