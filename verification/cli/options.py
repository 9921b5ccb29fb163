"""The application, and the options that its commands share."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from verification import __version__
from verification.cli.help_page import ByPurpose

app = typer.Typer(
    cls=ByPurpose,
    help=(
        "Test whether a numerical scheme or solver has the order, stability and positivity that you claim for it, "
        "and find the cause if it does not."
    ),
    epilog=(
        "The exit status is 0 if every claim holds, 1 if a claim fails or the code crashes, 2 for wrong usage or "
        "input, and 3 if a claim is inconclusive. Run `schemecheck COMMAND --help` for the options of a command."
    ),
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

Schemes = Annotated[
    list[str], Option("--scheme", metavar="S", help="A built-in scheme, or FILE.py[:name]. Repeat it for several.")
]
OneScheme = Annotated[str, Option("--scheme", metavar="S", help="A built-in scheme, or FILE.py[:name].")]
Problem = Annotated[str, Option("--problem", metavar="P", help="A built-in model, or FILE.toml.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a parameter. Repeat it for several.")
]
Initial = Annotated[str | None, Option("--initial", help="Use this one of the model's named initial conditions.")]
Case = Annotated[str | None, Option("--case", help="Use this one of the model's named sets of parameter values.")]
Spacing = Annotated[str | None, Option("--h", metavar="H", help="The grid spacing, such as 0.05 or 1/30.")]
EndTime = Annotated[float | None, Option("--t-end", help="The final time.")]
NoDiffusion = Annotated[bool, Option("--no-diffusion", help="Set every diffusivity to zero.")]
Step = Annotated[float, Option("--dt", help="The time step.")]
About = Annotated[
    str | None, Option(help="Linearise about this state: endemic, disease-free, initial, or one that `analyse` lists.")
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the report.")]
Json = Annotated[bool, Option("--json", help="Print results.json, and nothing else, on standard output.")]
Verbose = Annotated[bool, Option("--verbose", help="Print every detail, and what was measured without a claim.")]
Jobs = Annotated[int | None, Option("--jobs", help="How many tasks run at once. The default is one for each core.")]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
Timeout = Annotated[float, Option("--timeout", help="The seconds that your code may take in one measurement.")]
StepTimeout = Annotated[
    float, Option("--step-timeout", help="The seconds that your code may take to load, or for one step.")
]
Memory = Annotated[int, Option("--memory", help="The megabytes that your code may allocate.")]
