"""The commands that survey schemes, models, papers and tables."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from problems.errors import InputError, require_positive
from verification.cli import options
from verification.cli.groups import Containment, ModelChoice, Output, Work, command, scheme_names, terminal_console


@command("all")
def everything(
    output: Output,
    work: Work,
    quick: Annotated[bool, Option("--quick", help="Test every claim, but skip the long surveys.")] = False,
) -> int:
    """Test every built-in scheme, compare them on five epidemic models, and check the papers."""
    with work.pool() as pool:
        with pool.warming_up("verification.survey"):
            from verification.survey import survey
        results = survey(quick, pool)
    return output.deliver(results, work, is_gate=True)


@command("list")
def list_names(json: options.Json = False) -> int:
    """List the built-in schemes and models."""
    from problems.files.model_file import load_problem, problem_names
    from reports.blocks import Table
    from reports.machine import strict_json
    from reports.terminal import print_table
    from schemes import CATALOGUE
    from schemes.catalogue.pairs import PAIRS
    from verification.checks.tasks import describe_model, describe_subject
    from verification.results import Results
    from verification.subjects import find_subject

    models = {name: load_problem(name, for_solver=True) for name in problem_names()}
    if json:
        schemes = {name: describe_subject(find_subject(name)) for name in CATALOGUE}
        print(strict_json(Results((), schemes, {n: describe_model(m) for n, m in models.items()}).to_dict()), end="")
        return 0
    flags = {"positive": "positive", "a_stable": "A-stable", "l_stable": "L-stable", "conservative": "conservative"}
    claimed = [
        [
            name,
            s.claims.order_time,
            s.claims.order_space,
            s.claims.order,
            ", ".join(word for key, word in flags.items() if getattr(s.claims, key)),
        ]
        for name, s in CATALOGUE.items()
    ]
    choices = [
        [name, model.title, *(", ".join(model.origin.content.get(key, {})) for key in ("initial", "cases"))]
        for name, model in models.items()
    ]
    console = terminal_console()
    print_table(
        console,
        Table.of(
            {
                "title": "Schemes",
                "columns": ["Name", "Order in time", "Order in space", "Order together", "Other claims"],
                "rows": claimed,
            }
        ),
    )
    adaptive = [
        [name, pair.order, pair.estimate_order, ", ".join(key for key in ("positive", "stiff") if getattr(pair, key))]
        for name, pair in PAIRS.items()
    ]
    headings = ["Name", "Order", "Order of the estimate", "Other claims"]
    print_table(console, Table.of({"title": "Adaptive schemes", "columns": headings, "rows": adaptive}))
    print_table(
        console, Table.of({"title": "Models", "columns": ["Name", "Title", "--initial", "--case"], "rows": choices})
    )
    return 0


@command()
def compare(
    problem: options.Problem,
    choice: ModelChoice,
    output: Output,
    work: Work,
    limits: Containment,
    scheme: Annotated[
        list[str] | None, Option(metavar="S", help="Compare these schemes. The default is all the built-in ones.")
    ] = None,
    tolerance: Annotated[float, Option(help="The error allowed, relative to each species' size.")] = 1e-3,
) -> int:
    """Find the cheapest scheme and step that reach a given accuracy on a model."""
    from schemes import CATALOGUE
    from schemes.catalogue.pairs import PAIRS
    from verification.checks import compare

    names = scheme_names(scheme or [*CATALOGUE, *PAIRS])
    subjects = limits.subjects([name for name in names if name not in PAIRS])
    pairs = [PAIRS[name] for name in names if name in PAIRS]
    with work.pool() as pool:
        results = compare.compare(subjects, choice.load(problem), tolerance, pool, pairs)
    return output.deliver(results)


@command()
def analyse(
    problem: options.Problem,
    choice: ModelChoice,
    output: Output,
    vary: Annotated[list[str] | None, Option(metavar="NAME", help="Find this parameter's bifurcation values.")] = None,
) -> int:
    """Find a model's equilibria and their stability, R0, bifurcations and spreading speed."""
    from verification.checks import analyse
    from verification.checks.tasks import describe_model
    from verification.results import Results

    model = choice.load(problem)
    checks = tuple(analyse.analyse(model, vary or ()))
    return output.deliver(
        Results(checks, problems={model.name: describe_model(model)}, title=f"Analysis of {model.name}")
    )


@command()
def papers(
    output: Output,
    work: Work,
    only: Annotated[
        list[str] | None, Option(metavar="PAPER", help="Check only the paper by this first author.")
    ] = None,
) -> int:
    """Recompute the tables and claims of five published papers."""
    from verification.papers.audit import audit
    from verification.results import Results

    with work.pool() as pool:
        checks = audit(pool, only or ())
    return output.deliver(Results(tuple(checks), title="Audit of the papers"), work)


def _column(holds: str) -> object:
    return Option(metavar="COLUMN", help=f"The name or number of the column of {holds}.")


@command()
def table(
    file: Annotated[Path, Argument(metavar="FILE")],
    output: Output,
    order: Annotated[float | None, Option(help="Claim this order.")] = None,
    dim: Annotated[
        int | None, Option(help="The number of space dimensions, if the table counts all cells. The default is 1.")
    ] = None,
    step: Annotated[str | None, _column("steps or spacings")] = None,
    cells: Annotated[str | None, _column("cell counts")] = None,
    error: Annotated[str | None, _column("errors")] = None,
    value: Annotated[str | None, _column("a computed quantity")] = None,
    ratio: Annotated[float | None, Option(help="How many times finer each row is, if no column says so.")] = None,
    floor: Annotated[float | None, Option(help="Errors at or under this are round-off, and are left out.")] = None,
) -> int:
    """Find the order of convergence from a table of errors or values that you computed yourself."""
    from schemes.scheme import Claims
    from verification.results import Results
    from verification.tables.choices import Choices
    from verification.tables.reading import read_studies
    from verification.tables.verdicts import check_tables

    claimed = Claims(order_time=order).order_time
    least = 0.0 if floor is None else require_positive("--floor", floor)
    columns = {"step": step, "cells": cells, "error": error, "value": value}
    given = {"order": order, "dim": dim, "ratio": ratio, "floor": floor, **columns}
    typed = ["schemecheck", "table", str(file)]
    for flag, setting in given.items():
        if setting is not None:
            typed += [f"--{flag}", f"{setting:g}" if isinstance(setting, float) else str(setting)]
    studies = read_studies(file, Choices(columns, dim, ratio, shlex.join(typed)))
    return output.deliver(
        Results(tuple(check_tables(file.stem, studies, claimed, least)), title=f"Convergence of {file.name}")
    )


@command()
def report(file: Annotated[Path, Argument(metavar="RESULTS.json")], output: Output, work: Work) -> int:
    """Write the report again from a stored results.json."""
    from verification.results import read_document

    document = read_document(file)
    try:
        return output.deliver(document, work)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{file} is damaged, and no report can be drawn from it ({error!r})") from None
