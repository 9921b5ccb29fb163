"""A results document as a page: headlines, scorecard and comparisons, then a section a scheme, a model and a paper."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from reports import headline
from reports.blocks import TROUBLE, Block, Cell, Figures, Record, Section, Table, Text
from reports.comparison import FEW, Comparison
from reports.scorecard import name_cell, scorecard, step_table

SCHEME_KINDS = (
    "load",
    "order-time",
    "order-conditions",
    "order-space",
    "consistency",
    "positivity",
    "conservation",
    "stability",
    "order-from-zero",
)
PAPER_KINDS = ("paper", "paper-claim")
CURVES_A_PLOT = 6
FAIRNESS = (
    "A number is reproduced if it agrees to one unit of its last printed digit, under its table's one reading. "
    "Initial values, repeats and single digits that agree are not counted. Our copies are OCR text, and what we "
    "could not reproduce is not thereby wrong. A check here fails only if a status differs from the one on record."
)
_DEFAULTS = {"scheme": None, "problem": None, "summary": "", "measured": None, "expected": None, "variant": ""}


def checks_of(document: Record) -> list[Record]:
    """The checks, with any optional field that a stored document lacks."""
    return [{"id": c["kind"], **_DEFAULTS, **c, "data": c.get("data") or {}} for c in document["checks"]]


def _anchors(prefix: str, names: Iterable[object]) -> dict[str, str]:
    anchors: dict[str, str] = {}
    for name in dict.fromkeys(map(str, names)):
        slug = f"{prefix}-{re.sub('[^a-z0-9]+', '-', name.lower()).strip('-')}"
        anchors[name] = f"{slug}-{len(anchors)}" if slug in anchors.values() else slug
    return anchors


def _is_of_a_scheme(check: Record) -> bool:
    """A table has an `order` too, but no scheme."""
    return check["kind"] in SCHEME_KINDS or (check["kind"] == "order" and check["scheme"] is not None)


def lay_out(document: Record) -> Section:
    checks = checks_of(document)
    of_schemes = [check for check in checks if _is_of_a_scheme(check)]
    of_papers = [check for check in checks if check["kind"] in PAPER_KINDS]
    of_models = [check for check in checks if not _is_of_a_scheme(check) and check["kind"] not in PAPER_KINDS]
    schemes = _anchors("scheme", (check["scheme"] for check in of_schemes))
    models = _anchors("model", (check["problem"] for check in of_models))
    papers = _anchors("paper", (check["problem"] for check in of_papers))

    def own(group: list[Record], key: str, name: str) -> list[Record]:
        return [check for check in group if str(check[key]) == name]

    def about(key: str, name: str) -> Record:
        return document.get(key, {}).get(name, {})

    families = {name: about("schemes", name)["family"] for name in schemes if "family" in about("schemes", name)}
    card = scorecard([{**check, "scheme": str(check["scheme"])} for check in checks], schemes, families)
    is_crowded = len(schemes) > FEW
    parts: dict[str, Sequence[Block]] = {
        "Findings": [*headline.findings(checks), *headline.key_tables(checks)],
        "Scorecard": [card, *coverage(document)] if card else coverage(document),
        "Needs attention": [finding(check, check["id"]) for check in checks if check["verdict"] in TROUBLE],
        "Side by side": Comparison(checks, schemes, families, document.get("problems", {})).blocks(),
        "Schemes": [
            _scheme(n, a, about("schemes", n), own(of_schemes, "scheme", n), is_crowded) for n, a in schemes.items()
        ],
        "Models": [
            _model(n, a, about("problems", n), own(of_models, "problem", n), schemes) for n, a in models.items()
        ],
        "Papers": [_paper(a, own(of_papers, "problem", n)) for n, a in papers.items()],
    }
    if papers:
        parts["Papers"] = [Text(FAIRNESS), *parts["Papers"]]
    for title in ("Schemes", "Models", "Papers") if is_crowded else ():
        parts[title] = [_folded(block) for block in parts[title]]
    if not document.get("problems"):
        parts = {"Results" if title == "Models" else title: blocks for title, blocks in parts.items()}
    sections = [
        Section(title, title.lower().replace(" ", "-"), list(blocks)) for title, blocks in parts.items() if blocks
    ]
    return Section(document.get("title", "Verification report"), "top", [headline.verdict(checks), *sections])


def _folded(block: Block) -> Block:
    """Unless there is trouble in it."""
    if not isinstance(block, Section):
        return block
    cells = (cell for each in block.blocks if isinstance(each, Table) for row in each.rows for cell in row)
    verdicts = {cell.verdict for cell in cells} | {each.verdict for each in block.blocks if isinstance(each, Text)}
    return replace(block, folded=verdicts.isdisjoint(TROUBLE))


def coverage(document: Record) -> list[Text]:
    """What each scheme's pass covers. Among many schemes, that stands in their own sections only."""
    lines = {name: about["coverage"] for name, about in document.get("schemes", {}).items() if "coverage" in about}
    return [Text(line, label=name) for name, line in lines.items()] if len(lines) <= 3 else []


def finding(check: Record, label: str = "") -> Text:
    return Text(check["summary"], check["verdict"], label or ", ".join(filter(None, [check["kind"], check["variant"]])))


def exhibits_of(checks: Sequence[Record], folded: bool, is_crowded: bool = False) -> list[Block]:
    """Among many schemes, only trouble is drawn for each alone. The rest is drawn side by side."""
    drawn = [check for check in checks if not is_crowded or check["verdict"] in TROUBLE]
    plots = [plot for check in drawn for plot in check["data"].get("plots", [])]
    tables = [
        Table.of(table, folded and check["verdict"] not in TROUBLE)
        for check in checks
        for table in check["data"].get("tables", [])
    ]
    unique = [table for n, table in enumerate(tables) if table not in tables[:n]]
    return [*[Figures(plots)] * bool(plots), *unique]


def _introduction(*texts: object) -> list[Text]:
    return [Text(" ".join(paragraph.split())) for text in texts if text for paragraph in str(text).split("\n\n")]


def _scheme(name: str, anchor: str, about: Record, checks: list[Record], is_crowded: bool) -> Section:
    source = about.get("source") and f"Source: {about['source']}."
    rows = [
        [Cell(c["kind"]), Cell(str(c["problem"])), Cell(c["verdict"], c["verdict"]), Cell(c["summary"])] for c in checks
    ]
    findings = Table("", ["Check", "Problem", "Verdict", "Finding"], rows)
    return Section(
        name,
        anchor,
        [
            *(replace(text, has_formulas=True) for text in _introduction(about.get("description"))),
            *_introduction(source),
            findings,
            *_introduction(about.get("coverage")),
            *exhibits_of(checks, True, is_crowded),
        ],
    )


def _setting(about: Record) -> str:
    species = ", ".join(about["species"])
    if not about.get("has_space", True):
        return f"{species}, without space."
    domain = " × ".join(
        "[{:g}, {:g}]".format(*about[key]) for key in ("domain", "domain_y", "domain_z") if key in about
    )
    spacings = " and ".join(f"{key} = {about[key]:.4g}" for key in ("h", "hy") if key in about)
    text = f"{species} on {domain} with {about['boundary']} {'sides' if 'hy' in about else 'ends'} and {spacings}."
    if about.get("geometry", "cartesian") != "cartesian":
        text += f" The geometry is {about['geometry']}, with x as the radius."
    if "velocity" in about:
        text += f" Velocity: {'; '.join(', '.join(own) for own in zip(*about['velocity']))}."
    return text + " The diffusivity varies; its largest values are listed." * (
        "diffusivity" in about.get("varying", ())
    )


def _model(name: str, anchor: str, about: Record, checks: list[Record], schemes: dict[str, str]) -> Section:
    blocks: list[Block] = []
    if about:
        title = ". ".join(filter(None, [about["title"], about["source"]]))
        setting = _setting(about)
        setting += f" Assumed, not given in the source: {', '.join(about['assumed'])}." * bool(about["assumed"])
        values = [
            *about["parameters"].items(),
            *((f"diffusivity of {s}", d) for s, d in zip(about["species"], about["diffusivity"])),
        ]
        blocks += [*_introduction(f"{title}. {setting}" if title else setting)]
        blocks.append(Table.of({"title": "Parameters", "columns": ["Name", "Value"], "rows": values}, folded=True))
    kinds = {
        kind: [c for c in checks if c["kind"] == kind]
        for kind in ("amplification", "max-dt", "equilibria", "work-precision")
    }
    others = [check for check in checks if check["kind"] not in kinds]
    blocks += [*map(finding, others), *exhibits_of(others, False)]
    if kinds["max-dt"]:
        blocks.append(step_table(kinds["max-dt"], about.get("time_unit", "time units"), schemes))
    if curves := [check for check in kinds["amplification"] if "radii" in check["data"]]:
        groups = [curves[n : n + CURVES_A_PLOT] for n in range(0, len(curves), CURVES_A_PLOT)]
        blocks.append(Figures([_amplification_plot(group, about) for group in groups]))
    blocks += exhibits_of(kinds["amplification"], True, len(schemes) > FEW)
    titles = {
        "amplification": "Amplification",
        "max-dt": "Step limits and their witnesses",
        "equilibria": "Equilibria under each scheme",
    }
    for kind, title in titles.items():
        if rows := [[name_cell(check["scheme"], schemes), Cell(check["summary"])] for check in kinds[kind]]:
            blocks.append(Table(title, ["Scheme", "Finding"], rows, folded=len(rows) > 8))
    return Section(name, anchor, blocks)


def _amplification_plot(checks: list[Record], about: Record) -> Record:
    first = checks[0]["data"]
    series = [
        {"label": c["scheme"], "x": c["data"]["wavenumbers"], "y": c["data"]["radii"], "style": "line"} for c in checks
    ]
    series.append({"label": "exact", "x": first["wavenumbers"], "y": first["exact_radii"], "style": "guide"})
    return {
        "kind": "lines",
        "title": f"Amplification, {first['about']} state, dt = {first['dt']:g}",
        "x_label": f"wavenumber (1/{about.get('length_unit', 'length')})",
        "y_label": "spectral radius of G (per step)",
        "log": "y" * any(radius > 30 for curve in series for radius in curve["y"] if radius),
        "series": series,
    }


def _paper(anchor: str, checks: list[Record]) -> Section:
    heads = [check for check in checks if check["kind"] == "paper"]
    claims = [check for check in checks if check["kind"] == "paper-claim"]
    head = heads[0] if heads else checks[0]
    blocks: list[Block] = [
        Text(head["summary"]),
        *_introduction(*head["data"].get("findings", [])),
        *exhibits_of(heads, False),
    ]
    rows = [
        [
            Cell(c["data"].get("where", "")),
            Cell(c["data"].get("claim", "")),
            Cell(c["summary"], c["verdict"] * (c["verdict"] in TROUBLE)),
        ]
        for c in claims
    ]
    blocks.append(Table("Claims", ["Where", "What is printed", "Status"], rows))
    return Section(head["data"].get("title", str(head["problem"])), anchor, [*blocks, *exhibits_of(claims, True)])
