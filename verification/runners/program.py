"""A solver that is a program, with the commands that build and run it."""

import os
import re
import shlex
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from problems.errors import InputError, unknown
from problems.files.reading import located
from problems.mms.languages import find_language, generate
from problems.mms.problem_data import ProblemData
from problems.model import Model
from problems.transport import SIDES
from schemes.faults import SchemeCrash
from verification.runners.printed_lines import Printed
from verification.runners.program_output import Expected, read_solution
from verification.runners.rates import tolerance_for
from verification.runners.runner import Unusable
from verification.worker.client import Limits
from verification.worker.processes import Processes
from verification.worker.solution import Setting, Solution

PLACEHOLDERS = ("dir", "out", "cells", "cells_y", "cells_z", "steps", "dt", "t_end", "tolerance")
_PLACEHOLDER = re.compile(r"(?<!\$)\{([A-Za-z_]{2,})\}")
_OF_A_SHELL = re.compile(r"&&?|\|\|?|;|\d?>>?(&\d)?|<")
_SOURCE_FILE = re.compile(r"\.(c|cc|cpp|cxx|f|for|f\d\d|m|r|jl|py|sh|rs|go|js)$", re.I)


@dataclass(frozen=True)
class Program:
    """A solver in any language, given by the commands that build and run it. They run without a shell.

    Attributes:
        run: The command for one run, with placeholders such as `{cells}`, `{steps}` and `{t_end}`.
        build: The command that compiles the solver, if it needs one.
        folder: Where the commands run.
        language: That in which the initial values, the source and the boundary data are written for it.
        weights: Whether each row of its output ends with the quadrature weight of its point.
    """

    run: str
    build: str | None = None
    language: str | None = None
    folder: str | Path = "."
    weights: bool = False


class _Command:
    def __init__(self, text: str) -> None:
        lexer = shlex.shlex(text, posix=True)
        lexer.whitespace_split, lexer.commenters = True, ""
        lexer.escape = "" if sys.platform == "win32" else lexer.escape
        try:
            self.words = list(lexer)
        except ValueError as error:
            raise InputError(str(error).lower()) from None
        if not self.words:
            raise InputError("the command is empty")
        if of_a_shell := [word for word in self.words if _OF_A_SHELL.fullmatch(word)]:
            raise InputError(f"commands run without a shell, so '{of_a_shell[0]}' has no effect; put them in a script")
        self.names = frozenset(_PLACEHOLDER.findall(text))
        if strange := self.names - set(PLACEHOLDERS):
            raise unknown("placeholder", min(strange), PLACEHOLDERS)

    def filled(self, values: Mapping[str, object]) -> tuple[str, ...]:
        """After the split into words, so a value with a space in it stays one word."""
        return tuple(_PLACEHOLDER.sub(lambda name: str(values.get(name[1], name[0])), word) for word in self.words)


class ProgramSolver(ExitStack):
    """Each posed problem gets a scratch folder, in which it is built once.

    A program that writes to the user's folder would trip over itself, so from then on it `runs_alone`.
    """

    needs_a_build = True

    def __init__(self, program: Program, takes_source: bool, dimensions: int, limits: Limits) -> None:
        super().__init__()
        with located("--run"):
            self._run = _Command(program.run)
        with located("--build"):
            self._build = None if program.build is None else _Command(program.build)
        self._language = None if program.language is None else find_language(program.language)
        self._folder, self._limits, self._has_weights = Path(program.folder), limits, program.weights
        names = self._run.names | (self._build.names if self._build else frozenset())
        _refuse_misfits(names, dimensions)
        if takes_source and not self._language:
            raise InputError("give the --language in which to write the source, or --no-source if it takes none")
        if not self._folder.is_dir():
            raise InputError(f"there is no folder {self._folder}")
        generated = {"initial", "initial_rate", "source", *SIDES} if self._language else set()
        self.asked: frozenset[str] | None = names | generated
        words = [*self._run.words, *(self._build.words if self._build else ())]
        own_files = [word for word in words if _SOURCE_FILE.search(word) and "{dir}" not in word]
        self.name = Path(own_files[0] if own_files else self._run.words[0]).stem
        self.runs_alone = bool(self._build) and "dir" not in self._run.names
        self._builds: dict[tuple[ProblemData, tuple[str, ...]], Path] = {}
        self._latest: Path | None = None
        self._has_run, self._building = False, threading.Lock()
        self._scratch = Path(self.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        self._processes = self.enter_context(Processes(self._folder, self._scratch, limits.megabytes, limits.account))

    def run(self, model: Model, data: ProblemData, setting: Setting, seconds: float) -> Solution:
        values: dict[str, object] = {"steps": setting.steps, "dt": setting.dt, "t_end": setting.t_end}
        values["tolerance"] = tolerance_for(model)
        values |= zip(("cells", "cells_y", "cells_z"), setting.cells)
        built = self._built(data, values)
        with tempfile.TemporaryDirectory(dir=self._scratch, ignore_cleanup_errors=True) as own:
            out, before = Path(own) / "out.txt", None if self._has_run else _listing(self._folder, built)
            if self._limits.account:
                self._limits.account.give(Path(own))
            words = self._run.filled(values | {"dir": built, "out": out})
            deadline = time.monotonic() + seconds
            with self._processes.run(words, seconds, self._limits.step_flag) as standard_output:
                self.runs_alone |= before is not None and before != _listing(self._folder, built)
                self._has_run = True
                if "out" not in self._run.names:
                    return self._read(Printed(standard_output, deadline), model, setting)
            if not out.is_file():
                raise SchemeCrash("it did not write the file that {out} names")
            with out.open("rb") as file:
                return self._read(Printed(file, deadline), model, setting)

    def _read(self, printed: Printed, model: Model, setting: Setting) -> Solution:
        asked = self.asked or frozenset()
        by_species = [replace(printed, label=name) for name in model.species]
        if len(by_species) > 1 and all(each.has_rows(model.dimensions + 1) for each in by_species):
            each = [read_solution(own, Expected(model.extents, 1, setting)) for own in by_species]
            return replace(Solution.of_species(each), asked=asked)
        expected = Expected(model.extents, len(model.species) + int(self._has_weights), setting)
        rows = replace(read_solution(printed, expected), asked=asked)
        if not self._has_weights:
            return rows
        return replace(rows, values=rows.values[:-1], rounding=np.asarray(rows.rounding)[:-1], weights=rows.values[-1])

    def _built(self, data: ProblemData, values: Mapping[str, object]) -> Path:
        key = (data, self._build.filled(values) if self._build else ())
        with self._building:
            is_new = key not in self._builds
            folder = self._builds.get(key) or Path(tempfile.mkdtemp(dir=self._scratch))
            if is_new and self._language:
                for name, code in generate(data, self._language).items():
                    (folder / name).write_text(code, "ascii")
            if is_new and self._limits.account:
                self._scratch.chmod(0o711)
                self._limits.account.give(folder)
            if self._build and (is_new or (self.runs_alone and folder != self._latest)):
                self._make(self._build.filled({**values, "dir": folder}))
            self._builds[key] = self._latest = folder
        return folder

    def _make(self, words: tuple[str, ...]) -> None:
        before, module = _listing(self._folder), self._folder / "mms.mod"
        try:
            with self._processes.run(words, self._limits.seconds, self._limits.flag):
                pass  # what a compiler prints matters only if it fails
        except SchemeCrash as error:
            raise Unusable(f"the build failed: {error}") from None
        finally:
            if module not in before:  # a Fortran compiler leaves our module's interface where it was started
                module.unlink(missing_ok=True)
        self.runs_alone |= before != _listing(self._folder)


def _refuse_misfits(names: frozenset[str], dimensions: int) -> None:
    if "cells" not in names:
        raise InputError("neither command has {cells} in it, so the grid cannot be refined")
    if spare := names & set(("cells_y", "cells_z")[dimensions - 1 :]):
        raise InputError(f"the model has no direction for {{{min(spare)}}}")


def _listing(*folders: Path) -> dict[Path, int]:
    """When each entry was last changed."""
    changed = {}
    for path in (folder / name for folder in folders for name in os.listdir(folder)):
        with suppress(OSError):
            changed[path] = path.stat().st_mtime_ns
    return changed
