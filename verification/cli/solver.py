"""The commands for code that is verified as it stands."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from problems.errors import InputError
from verification.cli import options
from verification.cli.groups import ModelChoice, Output, Stated, command, terminal_console


@command()
def solver(
    problem: options.Problem,
    stated: Stated,
    choice: ModelChoice,
    output: Output,
    file: Annotated[str | None, Argument(metavar="[FILE.py[:name]]", help="A file with solve(case).")] = None,
    run: Annotated[str | None, Option(metavar="COMMAND", help="Runs a program; it prints rows `x u`.")] = None,
    build: Annotated[str | None, Option(metavar="COMMAND", help="Builds it, with the files in {dir}.")] = None,
    language: Annotated[str | None, Option(help="Of those files: c, c++, fortran, matlab, octave, r or julia.")] = None,
    no_source: Annotated[bool, Option("--no-source", help="It takes no source: run the model as it is.")] = False,
    jobs: options.Jobs = None,
    timeout: options.Timeout = 300,
    step_timeout: Annotated[float, Option(help="Seconds that it may take to load, or for one run.")] = 60,
    memory: options.Memory = 2048,
) -> int:
    """Verify a whole solver, with its own grid and time loop, in any language.

    The commands may hold {dir}, {out}, {cells}, {cells_y}, {cells_z}, {steps}, {dt} and {t_end}.
    """
    from verification.runners.program import Program
    from verification.solvers.gate import examine_solver
    from verification.worker.client import Limits
    from verification.worker.parallel import Pool

    if (file is None) == (run is None):
        raise InputError("give either a Python file with solve(case), or a program with --run")
    if run is None and (build or language):
        raise InputError("--build and --language are for a program, which needs --run")
    subject = Program(run, build, language) if run is not None else str(file)
    model, limits = choice.load(problem, for_solver=True), Limits(timeout, step_timeout, memory)
    with terminal_console(stderr=True).status("Running the solver"):
        results = examine_solver(
            subject, model, stated.claims(), stated.kinds(), not no_source, limits, Pool(jobs).jobs
        )
    return output.deliver(results, is_gate=True)


@command()
def init(
    kind: Annotated[
        str | None, Argument(metavar="[KIND]", help="step (the default), python, c, c++, fortran, octave, r or julia.")
    ] = None,
    folder: Annotated[Path | None, Argument(metavar="[DIR]", help="Where it goes; by default here.")] = None,
    language: Annotated[str | None, Option(help="The same as KIND.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The same as DIR.")] = None,
) -> int:
    """Write a working start: the code, a model, a pytest test and a CI workflow. Nothing is overwritten."""
    from verification.starters import write_starter

    if (kind and language) or (folder and out):
        raise InputError("give the kind, and the folder, once each")
    print(write_starter(kind or language or "step", folder or out or Path()))
    return 0
