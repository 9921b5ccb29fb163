"""The application, and the options that its commands share."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from verification import __version__

app = typer.Typer(
    help="Measure what a scheme for u_t + div(a u) = div(D grad u) + f really does, and judge its claims.",
    epilog="Exit status: 0 all held; 1 a claim failed or a scheme crashed; 2 bad usage or input; 3 inconclusive.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print("schemecheck", __version__)
        raise typer.Exit


@app.callback()
def _shared(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


REPORT = Path("verification-report")

Schemes = Annotated[list[str], Option("--scheme", metavar="S", help="A catalogue name or FILE.py[:name]; repeatable.")]
OneScheme = Annotated[str, Option("--scheme", metavar="S", help="A catalogue name or FILE.py[:name].")]
Problem = Annotated[str, Option("--problem", metavar="P", help="A built-in name or FILE.toml.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a parameter; repeatable.")]
Initial = Annotated[str | None, Option("--initial", help="One of the model's named initial conditions.")]
Case = Annotated[str | None, Option("--case", help="One of the model's named parameter cases.")]
Spacing = Annotated[str | None, Option("--h", metavar="H", help="The grid spacing; a fraction like 1/30 will do.")]
EndTime = Annotated[float | None, Option("--t-end", help="The horizon.")]
NoDiffusion = Annotated[bool, Option("--no-diffusion", help="Set every diffusivity to zero.")]
Step = Annotated[float, Option("--dt", help="The time step.")]
About = Annotated[str | None, Option(help="endemic, disease-free, initial, or a state that `analyse` lists.")]
Out = Annotated[Path, Option("--out", metavar="DIR", help="Where the report goes.")]
Json = Annotated[bool, Option("--json", help="Put the results document, and nothing else, on standard output.")]
Verbose = Annotated[bool, Option("--verbose", help="Print every check, also those without a claim.")]
Jobs = Annotated[int | None, Option("--jobs", help="How many tasks run at once; by default one a core.")]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
Timeout = Annotated[float, Option("--timeout", help="Seconds that a file's code may take in one measurement.")]
StepTimeout = Annotated[float, Option("--step-timeout", help="Seconds that it may take to load, or for one step.")]
Memory = Annotated[int, Option("--memory", help="Megabytes that it may allocate.")]
