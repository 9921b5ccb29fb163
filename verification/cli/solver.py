"""The commands for code that is verified as it stands."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from problems.errors import InputError
from verification.cli import options
from verification.cli.groups import ModelChoice, Output, Stated, command, terminal_console

LOG_SECONDS = 5  # between the lines of progress in a log
RunTimeout = Annotated[float, Option(help="The seconds that your code may take to load, or for one run.")]


@contextmanager
def _showing_progress() -> Iterator[Callable[[str], None]]:
    """On standard error: one changing line on a terminal, and a line now and then in a log."""
    console, last_line = terminal_console(stderr=True), time.monotonic()

    def log(run: str) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= LOG_SECONDS:
            last_line = time.monotonic()
            print(f"Running the solver: {run}", file=sys.stderr, flush=True)

    if console.is_terminal:
        with console.status("Running the solver") as status:
            yield lambda run: status.update(f"Running the solver: {run}")
    else:
        yield log


@command()
def solver(
    problem: options.Problem,
    stated: Stated,
    choice: ModelChoice,
    output: Output,
    file: Annotated[str | None, Argument(metavar="[FILE.py[:name]]", help="A file with solve(case).")] = None,
    run: Annotated[
        str | None, Option(metavar="COMMAND", help="The command that runs a program, which prints rows `x u`.")
    ] = None,
    build: Annotated[
        str | None, Option(metavar="COMMAND", help="The command that builds it. Our source terms are in {dir}.")
    ] = None,
    language: Annotated[
        str | None, Option(help="The language of the source terms: c, c++, fortran, matlab, octave, r or julia.")
    ] = None,
    no_source: Annotated[
        bool, Option("--no-source", help="The solver takes no source term, so run the model as it is.")
    ] = False,
    weights: Annotated[bool, Option("--weights", help="Each row ends with its point's quadrature weight.")] = False,
    jobs: options.Jobs = None,
    timeout: options.Timeout = 300,
    step_timeout: RunTimeout = 60,
    memory: options.Memory = 2048,
) -> int:
    """Test the claims about a whole solver that has its own grid and time loop, in any language.

    The commands may contain {dir}, {out}, {cells}, {cells_y}, {cells_z}, {steps}, {dt}, {t_end} and {tolerance}.
    """
    from verification.gate import examine_solver
    from verification.runners.program import Program
    from verification.worker.client import Limits
    from verification.worker.parallel import Pool

    if (file is None) == (run is None):
        raise InputError("give either a Python file with solve(case), or a program with --run")
    if run is None and (build or language or weights):
        raise InputError("--build, --language and --weights are for a program, which needs --run")
    subject = Program(run, build, language, weights=weights) if run is not None else str(file)
    model, limits = choice.load(problem, for_solver=True), Limits(timeout, step_timeout, memory)
    with _showing_progress() as progress:
        results = examine_solver(
            subject, model, stated.claims(), stated.kinds(), not no_source, limits, Pool(jobs).jobs, progress
        )
    return output.deliver(results, is_gate=True)


@command()
def integrator(
    code: Annotated[
        str,
        Argument(
            metavar="FILE.py[:name]",
            help="A file with integrate(f, t_span, y0, rtol, atol) or with an OdeSolver; or MODULE:name, as in "
            "scipy.integrate:RK45; or a built-in adaptive scheme.",
        ),
    ],
    output: Output,
    order: Annotated[float | None, Option(metavar="P", help="Claim this order for the accepted steps.")] = None,
    estimate_order: Annotated[
        float | None, Option(metavar="Q", help="Claim that the error estimate is O(h^(Q+1)): 4 for a 5(4) pair.")
    ] = None,
    dense_order: Annotated[float | None, Option(metavar="D", help="Claim this order at output times.")] = None,
    stiff: Annotated[bool, Option("--stiff", help="Claim that it solves the standard stiff problems.")] = False,
    timeout: options.Timeout = 300,
    step_timeout: RunTimeout = 60,
    memory: options.Memory = 2048,
) -> int:
    """Test the error control and the orders of an integrator that chooses its own steps."""
    from verification.integrator_gate import examine_integrator
    from verification.worker.client import Limits

    claims = {"step_order": order, "estimate_order": estimate_order, "dense_order": dense_order, "stiff": stiff}
    return output.deliver(examine_integrator(code, claims, Limits(timeout, step_timeout, memory)), is_gate=True)


@command()
def init(
    kind: Annotated[
        str | None,
        Argument(metavar="[KIND]", help="step (the default), integrator, python, c, c++, fortran, octave, r or julia."),
    ] = None,
    folder: Annotated[
        Path | None, Argument(metavar="[DIR]", help="The folder for the files. The default is this one.")
    ] = None,
    language: Annotated[str | None, Option(help="The same as KIND.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The same as DIR.")] = None,
) -> int:
    """Write a working example to start from: the code, a model, a pytest test and a CI workflow."""
    from verification.starters import write_starter

    if (kind and language) or (folder and out):
        raise InputError("give the kind, and the folder, once each")
    print(write_starter(kind or language or "step", folder or out or Path()))
    return 0
