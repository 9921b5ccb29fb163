"""`schemecheck init`: a working start in each language. The files lie beside this one."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from string import Template

from problems.errors import InputError, unknown

HERE = Path(__file__).parent
ARGUMENTS = "{cells} {steps} {t_end}"


@dataclass(frozen=True)
class Starter:
    """`setup` is the workflow's step that installs the language."""

    file: str
    run: str = ""
    build: str = ""
    setup: str = ""


def _from_debian(package: str) -> str:
    return f"run: sudo apt-get update && sudo apt-get install -y --no-install-recommends {package}"


_BUILT = f"{{dir}}/solver {ARGUMENTS}"
STARTERS = {
    "step": Starter("scheme.py"),
    "python": Starter("solver.py"),
    "c": Starter("solver.c", _BUILT, "cc -O2 -I{dir} solver.c -o {dir}/solver -lm"),
    "c++": Starter("solver.cpp", _BUILT, "c++ -O2 -I{dir} solver.cpp -o {dir}/solver"),
    "fortran": Starter(
        "solver.f90", _BUILT, "gfortran -O2 -J{dir} {dir}/mms.f90 solver.f90 -o {dir}/solver", _from_debian("gfortran")
    ),
    "octave": Starter(
        "solver.m",
        "octave --norc --quiet --no-history --path {dir} --eval 'solver({cells}, {steps}, {t_end})'",
        setup=_from_debian("octave"),
    ),
    "r": Starter("solver.R", f"Rscript solver.R {{dir}} {ARGUMENTS}", setup=_from_debian("r-base-core")),
    "julia": Starter("solver.jl", f"julia solver.jl {{dir}} {ARGUMENTS}", setup="uses: julia-actions/setup-julia@v2"),
}
_ALSO = {"solver": "python", "scheme": "step", "cpp": "c++", "matlab": "octave"}


def write_starter(kind: str, folder: Path) -> str:
    """All of the files or none. Returns what to tell the user."""
    name = _ALSO.get(kind.lower(), kind.lower())
    if name not in STARTERS:
        raise unknown("kind of start", kind, [*STARTERS, "matlab"])
    starter = STARTERS[name]
    commands = {key: value for key, value in (("run", starter.run), ("build", starter.build)) if value}
    program = {**commands, "language": name} if commands else {}
    words = [word for key, value in program.items() for word in (f"--{key}", value)]
    command = shlex.join(["schemecheck", "check" if name == "step" else "solver", *(words or [starter.file])])
    command += " --problem model.toml --order-time 2 --order-space 2"
    settings = "".join(f'    {key}="{value}",\n' for key, value in program.items())
    values = {"command": command, "setup": f"      - {starter.setup}\n" * bool(starter.setup), "program": settings}
    test = "test_program.py" if program else f"test_{starter.file}"
    files = {
        starter.file: _text(starter.file),
        "model.toml": _text("model.toml"),
        f"test_{Path(starter.file).stem}.py": Template(_text(test)).substitute(values),
        ".github/workflows/schemecheck.yml": Template(_text("workflow.yml")).safe_substitute(values),
    }
    if there := [file for file in files if (folder / file).exists() or (folder / file).is_symlink()]:
        raise InputError(
            f"{', '.join(there)}: already in {folder.resolve()}, so nothing was written; name another folder"
        )
    for file in reversed(files):
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        with (folder / file).open("x", encoding="utf-8") as opened:
            opened.write(files[file])
    return "".join(f"Wrote {folder / file}\n" for file in files) + f"There, run pytest, or:\n{command}"


def _text(name: str) -> str:
    return (HERE / f"{name}.txt").read_text("utf-8")
